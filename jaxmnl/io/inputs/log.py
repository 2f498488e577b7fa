"""A study's log, from one file or several, added up by assortment and by batch."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxmnl.core.options import spread, values_of
from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.inputs.batch_labels import MOST_BATCHES, in_order, next_label
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.inputs.log_file import LogFile, as_far_as_they_hold, read_log_file
from jaxmnl.io.inputs.versions import Versions, telling_columns
from jaxmnl.io.inputs.visits import UNITS, looks_like_units, read_units
from jaxmnl.io.layouts.kinds import COUNTS
from jaxmnl.io.layouts.long import Hints
from jaxmnl.io.layouts.roles import BATCH, CHOSEN, ITEM, SET
from jaxmnl.io.layouts.sets import read_sets_table
from jaxmnl.io.names import listing, quote
from jaxmnl.io.options import AnswerOptions
from jaxmnl.study.batches import Earnings
from jaxmnl.study.log import Log

TABLE_FILE = re.compile(r"[^.~].*\.(csv|tsv|txt|xlsx|parquet|dta|sav)(\.(gz|bz2|xz|zip))?", re.I)


@dataclasses.dataclass(frozen=True)
class ShopLog:
    """A log's files, added up in an order that their own does not change."""

    arrays: Log  # it has batches unless there are answers and none of them has one
    revenues: np.ndarray  # [N+V], of one choice of each item and version
    versions: Versions  # the items from N on
    batch_names: list[str]  # from the first batch to the last
    next_id: int  # past every choice id that is a whole number, answered or not
    next_batch: int | None  # likewise; None if the batches are not numbered
    num_pending: int  # sets with no answer yet
    titles: dict[str, str]  # what the log calls the columns that a batch has
    notes: list[str]
    warnings: list[str]

    @property
    def assortments(self) -> np.ndarray:
        """`[m, k]`, each sorted and padded with -1; k is the largest shown."""
        return self.arrays.assortments

    @property
    def counts(self) -> np.ndarray:
        """`[m, k+1]`, the outside option last."""
        return self.arrays.counts


def log_sources(log: Source | Sequence[Source] | None) -> list[Source]:
    """The tables that make a log. A folder stands for its files, in the order of their names."""
    given: Any = [] if log is None else log if isinstance(log, list | tuple) else [log]
    sources: list[Source] = []
    for source in given:
        if isinstance(source, str | os.PathLike) and (folder := Path(source).expanduser()).is_dir():
            files = [path for path in folder.iterdir() if TABLE_FILE.fullmatch(path.name)]
            sources += sorted(
                files, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path.name)
            )
        else:
            sources.append(source)
    paths = [
        Path(one).expanduser().resolve() for one in sources if isinstance(one, str | os.PathLike)
    ]
    if twice := [path for path in set(paths) if paths.count(path) > 1]:
        raise ValueError(f"{arg('log')} holds {twice[0].name} twice. Give each file once.")
    return sources


@spread
def read_log(
    log: Source | Sequence[Source] | None,
    items: Items,
    *,
    answer_options: AnswerOptions,
    revenues: np.ndarray | None = None,
    amounts: Sequence[str] = (),
    batch: str | None = None,
    visit_bound: float | None = None,
) -> ShopLog:
    """Add up a log's choices by assortment, and by batch. With no answers, m is 0 and k is 1.

    Args:
        revenues: `[N]`, what one of each item earns; 1 by default.
        amounts: columns, beside those in use, in which another value makes another item.
        batch: the column of batches, if it is not called so.
        visit_bound: where the answers are units, the most that a visit counts for.
    """
    files = _read_files(log, items, answer_options, amounts, batch)
    notes = [note for file in files for note in file.answers.table.notes]
    versions, assortments, counts = _joined(files, items)
    revenues = np.ones(len(items.ids)) if revenues is None else revenues
    revenues = np.append(revenues, revenues[versions.originals])
    labels = np.concatenate([np.zeros(0, object), *(file.batches for file in files)])
    numbers, names = in_order(labels, notes.append)
    limits.check_limit(
        "Batches", len(names), MOST_BATCHES, "Use a coarser column, such as the day."
    )
    notes += _about_batches(files, numbers, names)

    warnings = []
    if answer_options.answers == UNITS:
        visits = read_units(assortments, counts[:, :-1], revenues, visit_bound)
        if (counts[:, -1] > 1).any():
            raise ValueError(
                f"With {arg('answers', UNITS)} a set is one visit, but some count several who took "
                f"nothing. Give each visit a set of its own, or leave out {arg('answers')}."
            )
        if visits.num_capped:
            notes.append(
                f"{visits.num_capped:,} visits earned more than {visits.limits[1]:g}, and count as "
                f"that. {arg('visit_bound')} sets it, and must not change during a study."
            )
        revenues = visits.revenues
        arrays = Log.merged(assortments, visits.choices, numbers, visits.earned, visits.limits)
    else:
        if answer_options.answers is None:
            doubts = [
                looks_like_units(file.counts, file.name)
                for file in files
                if not file.answers.table.find("customers")
            ]
            warnings = [doubt for doubt in doubts if doubt]
        if names or not len(counts):
            arrays = Log.merged(
                assortments, counts, numbers, Earnings.of(revenues, assortments, counts)
            )
        else:
            arrays = Log.merged(assortments, counts)
    given = {
        SET: answer_options.set,
        ITEM: answer_options.item,
        CHOSEN: answer_options.chosen,
        BATCH: batch,
    }
    titles = {role: name for role, name in given.items() if name and "," not in name}
    for file in files:
        titles |= file.titles
    return ShopLog(
        arrays,
        revenues,
        versions,
        batch_names=names,
        next_id=max((file.next_id for file in files), default=1),
        next_batch=next_label([label for file in files for label in file.all_batches]),
        num_pending=sum(file.answers.num_pending for file in files),
        titles=titles,
        notes=notes,
        warnings=warnings,
    )


def _read_files(
    log: Source | Sequence[Source] | None,
    items: Items,
    given: AnswerOptions,
    amounts: Sequence[str],
    batch: str | None,
) -> list[LogFile]:
    options = AnswerOptions(**values_of(given, AnswerOptions))
    if options.answers == UNITS:
        options = dataclasses.replace(options, answers=COUNTS)
    hints = Hints([one.name for one in telling_columns(items, amounts)])
    tables = [read_sets_table(source, "choices", options, hints) for source in log_sources(log)]
    if batch and tables and not any(table.find(batch) for table in tables):
        tables[-1].column(batch, f"Name the column of batches with {arg('batch')}.")
    return [
        read_log_file(
            table,
            items,
            as_far_as_they_hold(options, table) if len(tables) > 1 else options,
            amounts,
            batch if batch and table.find(batch) else None,
        )
        for table in tables
    ]


def _joined(files: Sequence[LogFile], items: Items) -> tuple[Versions, np.ndarray, np.ndarray]:
    """The versions of all the files, and their sets `[sets, k]` and counts `[sets, k+1]`."""
    versions = Versions.joined([Versions.none(items), *(file.versions for file in files)])
    places = {label: len(items.ids) + place for place, label in enumerate(versions.labels)}
    width = max((file.assortments.shape[1] for file in files), default=1)
    assortments, counts = [np.zeros((0, width), np.int32)], [np.zeros((0, width + 1))]
    for file in files:
        own = [places[label] for label in file.versions.labels]
        renumbered = np.append(np.arange(len(items.ids)), [*own, -1]).astype(np.int32)
        more = ((0, 0), (0, width - file.assortments.shape[1]))
        assortments.append(np.pad(renumbered[file.assortments], more, constant_values=-1))
        counts.append(np.column_stack([np.pad(file.counts[:, :-1], more), file.counts[:, -1]]))
    return versions, np.concatenate(assortments), np.concatenate(counts)


def _about_batches(files: Sequence[LogFile], numbers: np.ndarray, names: list[str]) -> list[str]:
    """Notes on the sets' batches. A set that is in two files is refused."""
    notes = []
    if len(files) > 1:
        ids = np.concatenate([file.answers.sets.ids[: len(file.counts)] for file in files])
        sets = pd.DataFrame({"batch": numbers, "id": ids})
        sets["file"] = np.repeat(np.arange(len(files)), [len(file.counts) for file in files])
        spread_over = sets.groupby(["batch", "id"])["file"].transform("nunique") > 1
        for batched, recurring in sets[spread_over].groupby(sets["batch"] >= 0):
            first = recurring.iloc[0]
            both = listing([files[place].name for place in recurring["file"].unique()], 3)
            if batched:
                raise ValueError(
                    f"The set {quote(first['id'])} of the batch {quote(names[first['batch']])} is "
                    f"in more than one of {both}. Give each set once, or each its own id."
                )
            notes.append(
                f"{both} have set ids in common, which were taken for different customers."
            )
    if names and (numbers < 0).any():
        notes.append(
            f"{np.sum(numbers < 0):,} sets have no batch. They steer the study, and count in no "
            "race and no lift."
        )
    awaited = {label for file in files for label in file.all_batches if label}
    if names and any(file.answers.num_pending for file in files) and len(awaited) <= len(names):
        notes.append(
            "Some sets have no answer, and their batch counts as it stands. Give answers that "
            "come after this look a batch of their own."
        )
    return notes
