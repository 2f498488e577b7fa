"""The lower rungs and `auto` against brute force, under rules. One shape spares compilation."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from jaxmnl.study.batches import Earnings
from jaxmnl.study.log import Log, check_log
from jaxmnl.study.methods.items.box import Box
from jaxmnl.study.policy import advise, examine, review
from jaxmnl.study.problem import check_problem

N, K = 7, 3
GROUPS = np.array([0, 0, 0, 1, 1, 2, 2])
RULES = [
    {"least": [0, 0, 0], "most": [3, 2, 2], "include": [], "exclude": []},
    {"least": [1, 1, 1], "most": [1, 1, 1], "include": [], "exclude": []},
    {"least": [0, 1, 0], "most": [2, 2, 0], "include": [], "exclude": [1]},
    {"least": [0, 0, 0], "most": [1, 1, 2], "include": [3], "exclude": [6]},
    {"least": [1, 1, 1], "most": [1, 1, 1], "include": [0, 3], "exclude": [5]},  # leaves one
]


class World:
    """Seven items whose features say nothing, a rule, and customers who are logit or not."""

    def __init__(self, seed, logit=True, outside=True, appeal=0.0):
        self.rng = rng = np.random.default_rng(seed)
        rule, self.outside, self.logit = RULES[seed % len(RULES)], outside, logit
        self.catalog = jaxmnl.Catalog(
            np.c_[rng.normal(size=N), np.ones(N)],
            K,
            outside_option=outside,
            groups=GROUPS,
            group_sizes=(rule["least"], rule["most"]),
            include=rule["include"],
            exclude=rule["exclude"],
        )
        self.revenues = rng.uniform(-0.5 * (seed % 3 == 2), 3, N)
        self.weights = np.exp(rng.normal(size=N) + appeal)
        self.permitted = [
            s
            for size in range(2 - outside, K + 1)
            for s in itertools.combinations(range(N), size)
            if set(rule["include"]) <= set(s) and not set(rule["exclude"]) & set(s)
            if (np.bincount(GROUPS[list(s)], minlength=3) >= rule["least"]).all()
            if (np.bincount(GROUPS[list(s)], minlength=3) <= rule["most"]).all()
        ]

    def shares(self, assortment):
        """If they are not logit, the items of a group split one group's appeal among them."""
        assortment = np.pad(assortment, (0, K - len(assortment)), constant_values=-1)
        groups = np.where(assortment >= 0, GROUPS[assortment], -1)
        crowd = 1 if self.logit else (groups[:, None] == groups).sum(1)
        weights = np.append((assortment >= 0) * self.weights[assortment] / crowd, self.outside)
        return weights / weights.sum()

    def earns(self, assortment):
        items = named(assortment)
        return self.shares(items)[: len(items)] @ self.revenues[list(items)]

    def best(self):
        return max(map(self.earns, self.permitted))

    def traffic(self, customers):
        """Every set of up to K items, also those that the rule bars."""
        sets = [s for size in (1, 2, 3) for s in itertools.combinations(range(N), size)]
        sets = np.array([[*s, *[-1] * (K - len(s))] for s in sets])
        return sets, np.array([self.rng.multinomial(customers, self.shares(s)) for s in sets])


def named(assortment):
    return tuple(sorted(int(item) for item in np.asarray(assortment) if item >= 0))


def live_study(world, assume):
    """Each look of a study that follows the advice, with that advice."""
    problem = check_problem(world.catalog, world.revenues, 0.05, "2%", None, assume)
    sets, counts, batches = np.zeros((0, K), np.int32), np.zeros((0, K + 1)), np.zeros(0, int)
    while counts.sum() < 1e8:
        log = Log.merged(sets, counts, batches, Earnings.of(world.revenues, sets, counts))
        reviewed, batch = review(problem, log.widened(K), assume), 100.0 + counts.sum() // 2
        found, advice = jax.device_get(
            (reviewed.assessment, reviewed.advice(reviewed.shown, batch))
        )
        yield found, advice
        if found.stop:
            return
        plan = reviewed.plan(batch)
        shown, planned = plan.customers(batch, counts.sum()).astype(int), plan.assortments
        chosen = [
            world.rng.multinomial(n, world.shares(s)) for s, n in zip(planned, shown, strict=True)
        ]
        batches = np.append(batches, np.full(len(planned), len(batches)))
        sets, counts = np.vstack([sets, planned]), np.vstack([counts, chosen])
    pytest.fail("The study did not stop.")


def check_claims(world, found, advice):
    earned = world.earns(found.assortment)
    assert found.revenue_interval[0] <= earned <= found.revenue_interval[1]
    assert set(map(named, [found.assortment, *advice.plan.assortments])) <= set(world.permitted)
    leading = [named(s) == named(found.assortment) for s in advice.plan.assortments]
    assert advice.plan.shares[leading].sum() >= 0.1 - 1e-9
    rivals = advice.rivals
    for rival, (low, high) in zip(
        rivals.assortments[rivals.exists], rivals.intervals, strict=False
    ):
        assert named(rival) in world.permitted and low <= world.earns(rival) - earned <= high


@pytest.mark.parametrize(("outside", "appeal"), [(True, 0), (True, 8), (False, 0)])
def test_items_proves_the_best_even_if_nobody_takes_nothing(outside, appeal):
    forecasts = []  # of the customers still needed, over the true number
    for seed in range(10):
        world = World(seed, outside=outside, appeal=appeal)
        looks = list(live_study(world, "items"))
        for found, advice in looks:
            check_claims(world, found, advice)
            assert world.best() - world.earns(found.assortment) <= found.loss_bound + 1e-12
        assert found.loss_bound <= found.tolerance <= 0.02 * max(world.best(), 0)
        assert found.assumes == "items" and found.samples < 2e6
        if len(looks) > 3:  # each batch adds half, so two looks back is near the middle
            then, advice = looks[-3]
            stop = (looks[-2][0].samples + found.samples) / 2  # somewhere in the last batch
            forecasts.append(advice.customers_needed[0] / (stop - then.samples))
    assert np.mean(np.abs(np.log2(forecasts)) < 1) > 0.5, forecasts


def test_the_loss_bound_of_items_covers_every_corner_of_its_box():
    slack = []
    for seed in range(8):
        world = World(seed)
        problem = check_problem(world.catalog, world.revenues, 0.05, "2%", None, "items")
        tally = check_log(world.catalog, *world.traffic(30)).widened(K)
        finding = examine(problem, tally, "items")
        boxes = jax.device_get(jax.jit(Box.each_of)(finding.problem, finding.seen.contrasts))
        losses = []
        for corner in itertools.product(*zip(boxes.low[0, :N], boxes.high[0, :N], strict=True)):
            world.weights = np.array(corner)
            totals = [
                world.weights[list(s)]
                @ world.revenues[list(s)]
                / (1 + world.weights[list(s)].sum())
                for s in world.permitted
            ]
            losses.append(max(totals) - world.earns(finding.assessment.assortment))
        assert max(losses) <= finding.assessment.loss_bound + 1e-12
        slack.append((finding.assessment.loss_bound + 1e-9) / (max(losses) + 1e-9))
    assert np.median(slack) < 1.5


def test_nothing_races_permitted_finalists_and_finds_the_best():
    for seed in range(10):
        world = World(seed, logit=False)
        for found, advice in live_study(world, "nothing"):
            check_claims(world, found, advice)
            finalists = jax.tree.map(
                lambda a, f=found: a[f.finalists.items[:, 0] >= 0], found.finalists
            )
            truths = np.array(list(map(world.earns, finalists.items)))
            assert len(set(map(named, finalists.items))) == min(5, len(world.permitted))
            assert ((finalists.low <= truths) & (truths <= finalists.high)).all()
            assert truths.max() - truths[0] <= found.loss_bound + 1e-12
        assert found.status == "best_finalist" and truths[0] >= 0.98 * world.best()


def test_an_item_that_nobody_buys_holds_nothing_up_and_an_unseen_one_is_named():
    world = World(0)
    world.revenues[:] = 3, 2.9, 2.8, 2, 1, 0.5, 0.1
    world.weights[6] = np.exp(-12)
    problem = check_problem(world.catalog, world.revenues, 0.05, "2%", None, "items")
    sets, counts = world.traffic(10**5)

    def without(item):
        kept = (sets != item).all(1)
        tally = check_log(world.catalog, sets[kept], counts[kept]).widened(K)
        finding = examine(problem, tally, "items")
        return finding.assessment.stop, advise(finding, 1e3, "items").holdup

    assert without(6) == (True, -1) and without(0) == (False, 0)


@pytest.mark.parametrize("rung", ["items", "nothing"])
def test_order_repeats_and_currency_change_nothing(rung):
    world = World(0)
    sets, counts = world.traffic(2000)
    half, turn = counts // 2, [2, 0, 1]
    base = jaxmnl.assess(world.catalog, world.revenues, sets, counts, assume=rung, current=[2, 0])
    other = jaxmnl.assess(
        world.catalog,
        1024 * world.revenues,
        np.vstack([sets[::-1][:, turn], sets]),
        np.vstack([half[::-1][:, [*turn, 3]], counts - half]),
        assume=rung,
        current=[0, 2],
    )
    assert named(base.assortment) == named(other.assortment)
    np.testing.assert_allclose(other.revenue_interval, 1024 * base.revenue_interval)
    np.testing.assert_allclose(other.lift.low, 1024 * base.lift.low)
    lift = world.earns(base.assortment) - world.earns([0, 2])
    assert base.lift.low < lift < base.lift.high < base.lift.low + 0.6
    traced = jax.jit(Log.merged)(
        np.vstack([sets[:, turn], sets]), np.vstack([half[:, [*turn, 3]], counts - half])
    )
    np.testing.assert_array_equal(traced.counts[: len(sets)], Log.merged(sets, counts).counts)


def test_auto_gives_the_bounds_of_the_first_model_that_stands_and_never_stops_on_them():
    def assess(world, assume):
        world.rng = np.random.default_rng(0)
        sets, counts = world.traffic(20_000)
        settings = {"assume": assume, "tolerance": "2%", "batches": np.zeros(len(sets), int)}
        return jaxmnl.assess(world.catalog, world.revenues, sets, counts, **settings)

    fitting = World(0)
    fitting.weights = np.exp(np.asarray(fitting.catalog.features) @ [0.7, -0.5])
    for world, model in [(fitting, "features"), (World(0), "items"), (World(0, False), "nothing")]:
        found, alone = assess(world, "auto"), assess(world, model)
        assert found.assumes == model and not found.stop and not alone.provisional
        assert found.provisional == alone.stop == (model != "nothing")
        assert (found.status == "provisional") == found.provisional
        np.testing.assert_allclose(found.revenue_interval, alone.revenue_interval, rtol=1e-12)


def test_auto_confirms_a_models_proof_by_a_race():
    for seed in (0, 2, 3):
        world = World(seed)
        looks = [found for found, _ in live_study(world, "auto")]
        assert any(found.provisional for found in looks)
        assert looks[-1].assumes == "nothing" and looks[-1].status == "best_finalist"
        assert world.earns(looks[-1].assortment) >= 0.98 * world.best()


def test_default_studies_keep_the_rules_under_vmap_and_drift_and_refuse_what_are_no_shares():
    worlds = [World(seed, logit=seed % 5 == 1) for seed in (5, 10, 15, 6, 16, 2, 3, 0)]
    tables = np.full((len(worlds), 2**N, N + 1), np.nan)  # so a set that is barred ends the run
    for table, world in zip(tables, worlds, strict=True):
        for s in world.permitted:
            shares = world.shares(s)
            table[sum(1 << i for i in s), [*s, N]] = [*shares[: len(s)], shares[K]]
    tables[-1] *= 2

    def run(catalog, revenues, table):
        def shares(items):
            row = table[jnp.sum(jnp.where(items >= 0, 1 << items.clip(0), 0))]
            return jnp.append(jnp.where(items >= 0, row[items], 0), row[N])

        key = jax.random.key(0)
        return jaxmnl.simulate_identification(
            key,
            catalog,
            revenues,
            shares=shares,
            traffic=[0.4, 0.9, 0.5],
            assume="auto",
            tolerance="0.5%",
            step=0.3,
        )

    inputs = jax.tree.map(lambda *a: np.stack(a), *[(w.catalog, w.revenues) for w in worlds])
    runs = jax.device_get(jax.jit(jax.vmap(run))(*inputs, tables))
    assert runs.status.name == ["converged"] * 7 + ["invalid_input"]
    assert runs.assumes.name[:7] == ["nothing"] * 7
    earned = np.array(
        [world.earns(s) for world, s in zip(worlds[:7], runs.assortment, strict=False)]
    )
    for world, answer, finalists in zip(worlds, earned, runs.finalists.items, strict=False):
        assert 1.005 * answer >= max(world.earns(s) for s in finalists if s[0] >= 0)
    assert (1.005 * earned >= [world.best() for world in worlds[:7]]).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"assume": "logit"}, "give auto, features, items or nothing"),
        ({"tolerance": "100%"}, "below 100%"),
        ({"theta": None}, "give one of the two"),
        ({"theta": None, "shares": lambda items: items}, r"shape \[4\]"),
        ({"traffic": [0.5, 2]}, "numbers from 0 to 1"),
        ({"batch_size": 0}, "batch_size is 0"),
        ({"assume": "items", "method": "paper"}, "method='adaptive'"),
        ({"tolerance": "1%", "method": "paper"}, "as an amount"),
    ],
)
def test_bad_settings_are_named(change, words):
    world = World(0)
    with pytest.raises(ValueError, match=words):
        jaxmnl.simulate_identification(
            jax.random.key(0), world.catalog, world.revenues, **{"theta": [0, 0]} | change
        )
