"""One made-up study, and a way to see that two readings of it say the same."""

import numpy as np
import pandas as pd

MODES = ["car", "bus", "tram"]
TASKS, SIZE = 24, 3
_generator = np.random.default_rng(0)
PRICE = _generator.integers(2, 30, (TASKS, SIZE))
TIME = _generator.integers(10, 60, (TASKS, SIZE))
RANK = _generator.random((TASKS, SIZE)).argsort(axis=1) + 1
BEST, WORST = RANK.argmin(axis=1), RANK.argmax(axis=1)


def long(**more):
    """A row for each alternative. Arrays in `more` are `[TASKS, SIZE]` or `[TASKS]`."""
    columns = {"choice_id": np.arange(TASKS) + 1, "alt": np.tile([1, 2, 3], (TASKS, 1))}
    columns |= {"price": PRICE, "time": TIME, "chosen": 1 * (RANK == 1)} | more
    cells = {name: np.asarray(one) for name, one in columns.items() if one is not None}
    return pd.DataFrame(
        {name: one.ravel() if one.ndim > 1 else one.repeat(SIZE) for name, one in cells.items()}
    )


def wide(title="{stem}{label}", labels=(1, 2, 3), **more):
    """A row for each task. An array with two axes in `more` is spread over the alternatives."""
    columns = {}
    for stem, cells in ({"price": PRICE, "time": TIME, "choice": BEST + 1} | more).items():
        if np.ndim(cells) == 2:
            titles = [title.format(stem=stem, label=label) for label in labels]
            columns |= dict(zip(titles, np.asarray(cells).T, strict=True))
        elif cells is not None:
            columns[stem] = cells
    return pd.DataFrame(columns)


def content(choices):
    """The choices as sorted sets of rows (features..., count), whatever their order."""
    rows = np.column_stack([choices.features, choices.counts])
    return sorted(sorted(rows[choices.set_index == s].tolist()) for s in range(choices.num_sets))


def expected(stages, signs=(1,)):
    """`content` by hand. `stages(task)` lists each choice as its alternatives, the chosen first."""
    return sorted(
        sorted(
            [sign * PRICE[task, slot], sign * TIME[task, slot], place == 0]
            for place, slot in enumerate(slots)
        )
        for task in range(TASKS)
        for slots, sign in zip(stages(task), signs * SIZE, strict=False)
    )


def by_rank(task):
    return list(RANK[task].argsort())


FIRST = expected(lambda task: [by_rank(task)])
RANKED = expected(lambda task: [by_rank(task), by_rank(task)[1:]])
BEST_WORST = expected(lambda task: [by_rank(task), by_rank(task)[:0:-1]], signs=(1, -1))
INDEPENDENT = expected(lambda task: [by_rank(task), by_rank(task)[::-1]], signs=(1, -1))
