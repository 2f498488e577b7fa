"""The user's own Gurobi environment or parameters."""

import gurobipy
import jax
import numpy as np
import pytest

from jaxmnl import MilpOracle, run_batch
from jaxmnl.oracles.interface import OracleCode
from jaxmnl.oracles.milp import gurobi
from tests.oracles.test_milp import assert_certified, instance, needs_licence, query_of


@pytest.fixture
def started(monkeypatch):
    """The parameters of each environment that is started. A made-up secret never reaches Gurobi."""
    seen, start = [], gurobipy.Env

    def environment(params):
        seen.append(params)
        return start(params={name: params[name] for name in params if "Secret" not in name})

    gurobi._environment.cache_clear()
    monkeypatch.setattr(gurobipy, "Env", environment)
    yield seen
    gurobi._environment.cache_clear()


@needs_licence
@pytest.mark.parametrize("params", [{}, {"Threads": 1, "MadeUpSecret": "swordfish"}])
def test_one_environment_serves_every_call(started, params, capfd):
    for seed in range(3):
        catalog, theta = instance(seed)
        oracle = MilpOracle(params=params)
        assert_certified(oracle.maximize(query_of(catalog, theta)), catalog, theta, 0.1)
    assert started == [{"OutputFlag": 0} | params]
    assert capfd.readouterr() == ("", "")
    assert "swordfish" not in repr(oracle)
    assert hash(oracle) == hash(MilpOracle(params=dict(params)))


@needs_licence
def test_the_users_environment_is_used_by_threads_in_turn_and_left_as_it_is(capfd):
    gurobi._environment.cache_clear()
    problems = [instance(seed) for seed in range(6)]
    queries = jax.tree.map(lambda *leaves: np.stack(leaves), *(query_of(*p) for p in problems))
    with gurobipy.Env() as env:
        capfd.readouterr()
        answers = run_batch(MilpOracle(env=env, params={"Threads": 1}).maximize, queries)
        assert capfd.readouterr().out == ""
        with gurobipy.Model(env=env) as model:
            assert (model.Params.OutputFlag, model.Params.MIPGap) == (1, 1e-4)
    for row, problem in enumerate(problems):
        assert_certified(jax.tree.map(lambda leaf, row=row: leaf[row], answers), *problem, 0.1)
    assert gurobi._environment.cache_info().currsize == 0
    with pytest.raises(ValueError, match="still open"):
        MilpOracle(env=env).maximize(query_of(*problems[0]))


@needs_licence
def test_a_limit_among_the_parameters_is_a_budget():
    answer = MilpOracle(gap=0, params={"WorkLimit": 0}).maximize(query_of(*instance(0)))
    assert answer.code == OracleCode.OUT_OF_BUDGET


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"params": {"Thredz": 1}}, "Unknown parameter 'Thredz'"),
        ({"params": {"Threads": "many"}}, "Gurobi refused"),
        ({"params": {"mip_gap": 0.1}}, "Give gap instead"),
        ({"params": {"Threads": [1]}}, "params must map"),
        ({"params": "Threads=1"}, "params must map"),
        ({"env": {"Threads": 1}}, "as params"),
        ({"solver": "highs", "params": {"Threads": 1}}, "solver='gurobi'"),
    ],
)
def test_bad_settings_are_errors_and_no_reason_to_use_highs(settings, message):
    with pytest.raises(ValueError, match=message):
        MilpOracle(**settings).maximize(query_of(*instance(0)))
