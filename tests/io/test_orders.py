"""Orderings, partial rankings, and the two models of best and worst."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from jaxmnl.io.inputs.choices import read_choices
from tests.io.studies import (
    BEST_WORST,
    INDEPENDENT,
    MODES,
    RANK,
    RANKED,
    TASKS,
    content,
    long,
    wide,
)

ORDER = RANK.argsort(axis=1)
NAMED = np.array(MODES)[ORDER]
PLACES = ["rank1", "rank2", "rank3"]


def stages(choices):
    """Each choice as its chosen item and then the others, sorted."""
    sets = [choices.set_index == index for index in range(choices.num_sets)]
    items, chosen = choices.items, choices.counts > 0
    return sorted((*items[rows & chosen], *sorted(items[rows & ~chosen])) for rows in sets)


def exploded(rows, everything=None):
    found = []
    for row in map(list, rows):
        pool = everything or row
        found += [(item, *sorted(set(pool) - set(row[: n + 1]))) for n, item in enumerate(row)]
    return sorted(one for one in found if len(one) > 1)


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (pd.DataFrame(NAMED, columns=PLACES), {}),
        (pd.DataFrame(NAMED, columns=PLACES).iloc[:, ::-1].assign(person=range(TASKS)), {}),
        (pd.DataFrame(NAMED, columns=["First choice", "Second choice", "Third choice"]), {}),
        (pd.DataFrame(NAMED, columns=["1st", "2nd", "3rd"]).value_counts().reset_index(), {}),
        (pd.DataFrame(NAMED, columns=["choice1", "choice2", "choice3"]), {"answers": "order"}),
        (pd.DataFrame(NAMED, columns=[*"xyz"]), {"answers": "order", "chosen": "x,y,z"}),
        (pd.DataFrame({"ranking": [" > ".join(row) for row in NAMED]}), {}),
    ],
)
def test_forms_of_the_same_orderings(frame, settings):
    assert stages(read_choices(frame, **settings)) == exploded(NAMED)


def test_numbers_alone_may_be_items_or_ranks():
    right = exploded((ORDER + 1).astype(str))
    for cells, kind in ((ORDER + 1, "order"), (RANK, "ranks")):
        frame = pd.DataFrame(cells, columns=PLACES)
        with pytest.raises(ValueError, match=r"answers='order'.*answers='ranks'"):
            read_choices(frame)
        assert stages(read_choices(frame, answers=kind)) == right
    ids = pd.DataFrame(ORDER + 101, columns=PLACES)
    assert stages(read_choices(ids)) == exploded((ORDER + 101).astype(str))


def test_places_can_hold_the_alternatives_of_wide_form_or_of_a_questionnaire():
    assert content(read_choices(wide(choice=None, rank=ORDER + 1), answers="order")) == RANKED
    modes = wide("{stem}.{label}", MODES, choice=None).join(pd.DataFrame(NAMED, columns=PLACES))
    assert content(read_choices(modes)) == RANKED
    grid = {f"Q{t + 1}_{p + 1}": [ORDER[t, p] + 1] for t in range(TASKS) for p in range(3)}
    found = read_choices(pd.DataFrame(grid), questionnaire=long(chosen=None), answers="order")
    assert content(found) == RANKED


def test_short_orderings_are_of_all_the_items_or_of_those_shown():
    frame = pd.DataFrame(NAMED[:, :2], columns=PLACES[:2])
    with pytest.raises(ValueError, match=r"available='all'.*available='ranked'"):
        read_choices(frame)
    assert stages(read_choices(frame, available="all")) == exploded(NAMED[:, :2], MODES)
    assert stages(read_choices(frame, available="ranked")) == exploded(NAMED[:, :2])
    catalog = pd.DataFrame({"name": [*MODES, "walk"], "fare": [3, 1, 2, 0.5]})
    found = read_choices(frame, available="all", catalog=catalog)
    assert stages(found) == exploded(NAMED[:, :2], [*MODES, "walk"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["car", "bus", "Car"], "'rank3': 'Car' is twice"),
        (["car", "", "bus"], "'rank3'.*follows"),
        (["car", "buss", "tram"], "'rank2': 'buss' is not among the 3"),
    ],
)
def test_a_slip_in_an_ordering_is_refused(row, message):
    with pytest.raises(ValueError, match=f"row 0, column {message}"):
        read_choices(pd.DataFrame([row, *NAMED], columns=PLACES))


def test_the_worst_is_picked_from_the_rest_unless_told_otherwise():
    frame = long(chosen=1 * (RANK == 1) - (RANK == 3))
    assert content(read_choices(frame, best_worst="sequential")) == BEST_WORST
    assert content(read_choices(frame, best_worst="independent")) == INDEPENDENT
    two = frame[frame.chosen != 0]
    assert read_choices(two, answers="best-worst").num_sets == TASKS
    with pytest.raises(ValueError, match="sequential or independent"):
        read_choices(frame, best_worst="maxdiff")


@pytest.mark.parametrize(("places", "unranked"), [(4, 0), (2, 0), (4, np.nan)])
def test_partial_ranks_end_with_taking_nothing(places, unranked):
    """People rank what they prefer to nothing, as far as there are places."""
    generator, tasks = np.random.default_rng(1), 4000
    price = generator.uniform(0, 4, (tasks, 4))
    utility = 1.0 - 0.8 * price + generator.gumbel(size=price.shape)
    ranks = (-utility).argsort(axis=1).argsort(axis=1) + 1
    kept = (utility > generator.gumbel(size=(tasks, 1))) & (ranks <= places)
    frame = pd.DataFrame({"choice_id": np.arange(tasks).repeat(4), "price": price.ravel()})
    frame["rank"] = np.where(kept, ranks, unranked).ravel()
    found = read_choices(frame, chosen="rank", outside_option=True)
    starts = np.flatnonzero(np.diff(found.set_index, prepend=-1))

    def loss(theta):
        utilities = found.features @ theta
        return np.logaddexp.reduceat(utilities, starts).sum() - found.counts @ utilities

    np.testing.assert_allclose(minimize(loss, np.zeros(2)).x, [-0.8, 1.0], atol=0.08)
