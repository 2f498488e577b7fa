import functools
import itertools
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from experiments import milp_trust
from experiments.instances import paper_instance
from jaxmnl import Catalog, optimal_design
from jaxmnl.oracles.interface import OracleCode, Query
from jaxmnl.oracles.milp import gurobi, highs, oracle
from jaxmnl.oracles.milp.oracle import MilpOracle
from jaxmnl.oracles.milp.program import HostQuery, Solution, SolverError, formulate, program_shape
from jaxmnl.oracles.milp.summary import RuleSummary
from tests import reference
from tests.conftest import QUICK_COMPILATION

needs_licence = pytest.mark.skipif(
    gurobi.obstacle(*program_shape(60)) is not None, reason="Gurobi has no valid licence"
)
each_solver = pytest.mark.parametrize(
    "solver", ["highs", pytest.param("gurobi", marks=needs_licence)]
)
maximize = MilpOracle.maximize  # without jit, all settings share one compiled check
HIGHS = MilpOracle("highs", gap=0.01)


def query_of(catalog, theta, active=True):
    features = np.asarray(catalog.features)
    start = np.where(np.arange(catalog.max_size) < catalog.min_size, range(catalog.max_size), -1)
    centre = np.zeros(features.shape[1])
    return Query(catalog, features @ theta, start.astype(np.int32), centre, np.inf, active)


def instance(seed, num_items=6, max_size=3, outside=False, dimension=2, min_size=None):
    generator = np.random.default_rng(seed)
    features = generator.normal(size=(num_items, dimension))
    catalog = Catalog(features, max_size, outside_option=outside, min_size=min_size)
    return catalog, 0.5 * generator.normal(size=dimension)


def values_of(catalog, theta):
    return reference.sensitivities(catalog, theta, np.eye(catalog.num_features))


def assert_certified(answer, catalog, theta, gap):
    values = values_of(catalog, theta)
    assert answer.code == OracleCode.SOLVED
    assert max(values.values()) <= answer.bound <= values[reference.items(answer.assortment)] + gap


@each_solver
@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"outside": True},
        {"max_size": 1, "outside": True},
        {"num_items": 4, "max_size": 6},
        {"dimension": 1},
        {"min_size": 3},
        {"min_size": 3, "outside": True},
    ],
    ids=str,
)
def test_matches_brute_force(solver, shape):
    for seed in range(2):
        catalog, theta = instance(seed, **shape)
        answer = maximize(MilpOracle(solver, gap=0.01), query_of(catalog, theta))
        assert_certified(answer, catalog, theta, 0.01)


@each_solver
@pytest.mark.parametrize("kind", ["duplicates", "ties", "alike", "units", "offset"])
def test_awkward_points(solver, kind):
    catalog, theta = instance(3)
    features = np.asarray(catalog.features)
    features, theta, gap = {
        "duplicates": (features[[0, 0, 1, 1, 2, 3]], theta, 0.01),
        "ties": (np.sign(features), 0 * theta, 0.01),
        "alike": (np.ones_like(features), theta, 0.01),
        "units": (features * [1e6, 1e-6], theta * [1e-6, 1e6], 1e10),
        "offset": (features + 1e4, theta, 0.01),
    }[kind]
    catalog = Catalog(features, 3, outside_option=False)
    answer = maximize(MilpOracle(solver, gap=gap), query_of(catalog, theta))
    assert_certified(answer, catalog, theta, gap)


@each_solver
def test_a_gap_near_the_tolerances_is_met(solver):
    catalog, theta = instance(0)
    answer = maximize(MilpOracle(solver, gap=0), query_of(catalog, theta))
    assert_certified(answer, catalog, theta, 1e-6)


@each_solver
def test_bound_is_never_low_however_the_weights_spread(solver):
    codes = set()
    for seed, spread in itertools.product(range(3), [1, 2, 3, 4, 6, 10, 700]):
        catalog, theta = instance(seed, outside=seed == 0)
        theta *= spread / np.abs(np.asarray(catalog.features) @ theta).max()
        answer = maximize(MilpOracle(solver, gap=0), query_of(catalog, theta))
        values = values_of(catalog, theta)
        assert answer.bound >= max(values.values())
        assert reference.items(answer.assortment) in values
        assert np.isinf(answer.bound) == (answer.code == OracleCode.ILL_CONDITIONED)
        codes.add(int(answer.code))
    assert codes == {OracleCode.SOLVED, OracleCode.ILL_CONDITIONED}


@pytest.mark.parametrize("outside", [False, True])
def test_program_admits_every_assortment_at_its_value(outside):
    catalog, theta = instance(0, outside=outside)
    points = np.asarray(catalog.features)
    rule = RuleSummary.of(catalog.rule, points @ theta)
    program = formulate(HostQuery.of(points, points @ theta, outside, rule))
    assert program.matrix.shape == program_shape(6 + outside)
    for items, value in values_of(catalog, theta).items():
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[:6] = upper[:6] = np.isin(range(6), items)
        fixed = program._replace(lower=lower, upper=upper)
        solution = highs.solve(fixed, 0.0, 60.0, threading.Event())
        assert -solution.objective * program.unit == pytest.approx(value, abs=1e-6)


@each_solver
def test_proves_a_design_on_an_instance_of_the_paper(solver):
    features, theta, _ = paper_instance(0, 12)
    catalog = Catalog(features, 3, outside_option=solver == "highs")
    design = optimal_design(catalog, theta, oracle=MilpOracle(solver))
    assert design.status == "converged"
    largest = reference.largest_sensitivity(catalog, theta, design.information)
    assert largest <= design.g_bound <= 1.1 * 5


@each_solver
@pytest.mark.parametrize("time_limit", [1e-6, 0.2])
def test_time_limit_leaves_a_true_bound(solver, time_limit):
    catalog, theta = instance(0, num_items=22, max_size=4, dimension=5)
    theta /= 3
    answer = maximize(MilpOracle(solver, 0.0, time_limit), query_of(catalog, theta))
    values = values_of(catalog, theta)
    assert answer.code == OracleCode.OUT_OF_BUDGET
    assert answer.bound >= max(values.values())
    assert reference.items(answer.assortment) in values


def test_vmap_skips_finished_lanes_and_reports_bad_ones(monkeypatch):
    solves, solve = [], highs.solve
    monkeypatch.setattr(highs, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    catalog, theta = instance(0)
    lanes = [(theta, True), (theta, False), (theta * np.nan, True)]
    queries = [query_of(catalog, t, on) for t, on in lanes]
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *queries)
    answers = jax.jit(jax.vmap(MilpOracle("highs").maximize))(batch)
    assert_certified(jax.tree.map(lambda leaf: leaf[0], answers), catalog, theta, 0.1)
    assert (answers.code[2], answers.bound[2]) == (OracleCode.INVALID_INPUT, np.inf)
    assert len(solves) == 1


def test_gradient_holds_the_assortment_fixed():
    catalog, theta = instance(1)

    def largest(theta):
        query = query_of(catalog, np.zeros(2)).replace(utilities=catalog.features @ theta)
        return query.value(MilpOracle("highs", gap=0).maximize(query).assortment)

    def brute(theta):
        return max(values_of(catalog, theta).values())

    differences = [(brute(theta + step) - brute(theta - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(jax.jit(jax.grad(largest))(jnp.array(theta)), differences, atol=1e-6)


def test_new_values_compile_nothing(compilations):
    first, second = (query_of(*instance(seed)) for seed in range(2))
    maximize(MilpOracle("highs"), first)
    compilations.clear()
    maximize(MilpOracle("highs"), second)
    assert not compilations


def failing(*arguments):
    raise SolverError


def claiming(columns, bound, finished):
    return lambda program, *settings: Solution(columns, bound, bound / program.unit, finished)


@pytest.mark.parametrize(
    "solve",
    [
        failing,
        claiming(np.ones(4), -99, True),  # too many items
        claiming(None, 0.0, False),
        claiming(None, np.nan, False),
        claiming(np.array([1, 1, 0, 0]), -4, True),  # no single swap improves on this pair
    ],
)
def test_a_false_answer_proves_nothing(solve, monkeypatch):
    monkeypatch.setattr(highs, "solve", solve)
    points = np.array([[-2, 0], [2, 0], [0, -2.1], [0, 2.1]])
    answer = maximize(HIGHS, query_of(Catalog(points, 2, outside_option=False), np.zeros(2)))
    assert (answer.bound, answer.code) == (np.inf, OracleCode.SOLVER_FAILED)
    assert len(reference.items(answer.assortment)) == 2


@pytest.mark.parametrize("presolve", [False, True])
def test_a_program_on_which_presolve_cuts_off_the_optimum(presolve, monkeypatch):
    monkeypatch.setattr(highs, "solve", functools.partial(highs.solve, presolve=presolve))
    problem = milp_trust.draw_problem(seed=63, band=2)
    count, outside = problem.num_items, problem.outside_option
    least, most = int(problem.constraints.low[0]), int(problem.constraints.high[0])
    catalog = Catalog(problem.points[:count], most, outside_option=outside, min_size=least)
    query = query_of(catalog, np.zeros(catalog.num_features))
    answer = maximize(HIGHS, query.replace(utilities=problem.utilities[:count]))
    assert answer.bound >= milp_trust.brute_force(problem)
    assert presolve or answer.code == OracleCode.SOLVED


@each_solver
def test_values_below_the_tolerances_are_not_called_solved(solver):
    catalog = Catalog(1e6 * np.arange(1.0, 5)[:, None], 2, outside_option=True)
    answer = maximize(MilpOracle(solver), query_of(catalog, np.array([-25e-6])))
    assert (answer.bound, answer.code) == (np.inf, OracleCode.ILL_CONDITIONED)


@pytest.fixture
def unwarned():
    oracle._warn_once.cache_clear()
    gurobi._environment.cache_clear()


@pytest.mark.parametrize("fault", ["licence", "package"])
def test_highs_takes_over_with_one_warning(fault, unwarned, monkeypatch, tmp_path, capfd):
    if fault == "licence":
        (tmp_path / "gurobi.lic").write_text("TYPE=NODE\nEXPIRATION=2001-01-01\n")
        monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    else:
        monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.warns(UserWarning, match="HiGHS.*(no valid licence|not installed)") as caught:
        for num_items in (4, 5):
            catalog, theta = instance(0, num_items)
            assert_certified(MilpOracle().maximize(query_of(catalog, theta)), catalog, theta, 0.1)
    assert len(caught) == 1
    assert capfd.readouterr().out == ""


@pytest.mark.skipif(gurobi.obstacle(*program_shape(222)) is None, reason="a full licence")
def test_highs_takes_over_past_the_size_of_the_licence(unwarned):
    catalog, theta = instance(0, num_items=222, max_size=2)
    with pytest.warns(UserWarning, match="HiGHS.*licence"):
        answer = MilpOracle(time_limit=0.1).maximize(query_of(catalog, theta / 9))
    assert answer.code == OracleCode.OUT_OF_BUDGET


@each_solver
def test_solvers_print_nothing(solver, capfd):
    MilpOracle(solver).maximize(query_of(*instance(0))).bound.block_until_ready()
    assert capfd.readouterr() == ("", "")


def test_refuses_a_program_too_large_to_build():
    with pytest.raises(ValueError, match=r"at most 1,000 items.*oracle='exact'"):
        MilpOracle().maximize(query_of(*instance(0, num_items=100_000)))


@pytest.mark.parametrize(
    "setting",
    [{"solver": "cplex"}, {"gap": -1}, {"gap": np.nan}, {"time_limit": 0}, {"time_limit": "1"}],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        MilpOracle(**setting)


ENDLESS_SOLVE = """
    import signal, sys, threading
    import jax, numpy as np
    from jaxmnl.model.catalog import Catalog
    from jaxmnl.oracles.interface import Query
    from jaxmnl.oracles.milp import {solver} as solver
    from jaxmnl.oracles.milp.oracle import MilpOracle

    signal.signal(signal.SIGINT, signal.default_int_handler)
    jax.config.update("jax_enable_x64", True)
    solve = solver.solve
    solver.solve = lambda *args, **more: print("solving", flush=True) or solve(*args, **more)
    catalog = Catalog(np.random.default_rng(0).normal(size=(60, 5)), 8, outside_option=False)
    query = Query(catalog, np.zeros(60), np.arange(8), np.zeros(5), np.inf, True)
    run = jax.jit(MilpOracle("{solver}", 0.0, np.inf).maximize)
    if {elsewhere}:
        # The main thread waits where it cannot handle signals, as it may inside XLA.
        import ctypes
        libc, lock = ctypes.CDLL(None), ctypes.create_string_buffer(128)
        libc.pthread_mutex_init(lock, None)
        libc.pthread_mutex_lock(lock)

        def work():
            try:
                run(query).bound.block_until_ready()
            finally:
                libc.pthread_mutex_unlock(lock)

        threading.Thread(target=work).start()
        libc.pthread_mutex_lock(lock)
    run(query).bound.block_until_ready()
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@each_solver
@pytest.mark.parametrize("elsewhere", [False, True])
def test_ctrl_c_ends_a_solve_that_would_run_for_days(solver, elsewhere, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", QUICK_COMPILATION)
    script = textwrap.dedent(ENDLESS_SOLVE).format(solver=solver, elsewhere=elsewhere)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode != 0
    assert "KeyboardInterrupt" in errors
