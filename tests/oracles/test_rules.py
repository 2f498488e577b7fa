"""The oracles under rules, against brute force over the permitted assortments."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from jaxmnl.core import devices
from jaxmnl.oracles.exact import search
from tests import reference, ruled


def ask(oracle):
    """The oracle alone, with no local search to hand it the answer."""

    def maximize(catalog, utilities):
        first, centre = catalog.rule.first(), jnp.zeros(catalog.num_features)
        query = jaxmnl.Query(
            catalog, utilities, first, centre, jnp.array(-jnp.inf), jnp.array(True)
        )
        return oracle.maximize(query)

    return jax.jit(maximize)


def check(maximize, outside, tight=True):
    for case in ruled.cases(outside, 12):
        traces = np.trace(case.informations(), axis1=1, axis2=2)
        values = dict(zip(case.permitted, traces, strict=True))
        answer = maximize(case.catalog, case.features @ case.theta)
        value, top = values[reference.items(answer.assortment)], traces.max()
        assert answer.bound >= top
        assert not tight or (value, float(answer.bound)) == pytest.approx((top, top), abs=1e-9)


@pytest.mark.parametrize("outside", [True, False])
def test_branch_and_bound(outside, device_kind):
    check(ask(jaxmnl.ExactOracle(listing=0)), outside)


def test_branch_and_bound_on_a_copy_of_the_survivors(monkeypatch):
    monkeypatch.setattr(search, "CPU_BATCH", (1, 8))
    monkeypatch.setattr(search, "FEW_SURVIVORS", 6)
    check(ask(jaxmnl.ExactOracle(listing=0)), True)


@pytest.mark.parametrize("outside", [True, False])
def test_enumeration_and_the_lifted_bound(outside):
    check(ask(jaxmnl.EnumerateOracle()), outside)
    check(ask(jaxmnl.LiftedOracle()), outside, tight=False)


def test_the_form_follows_the_default_device():
    assert devices.on_cpu() == (jax.default_backend() == "cpu")
    with jax.default_device(jax.devices("cpu")[0]):
        assert devices.on_cpu()
