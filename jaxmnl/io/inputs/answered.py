"""The answers in hand about a catalog's items, from any number of files, in its own coding."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.inputs.choices import CodedChoices, as_choices
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.inputs.versions import find_versions
from jaxmnl.io.layouts.answers import ITEM, Answers, read_answers
from jaxmnl.io.names import fold
from jaxmnl.io.options import INDEPENDENT, AnswerOptions

LONGEST_ID = 18  # digits, of a set's id that new ones are numbered on from


@dataclasses.dataclass(frozen=True)
class Answered:
    """Choices as flat rows, sorted by set. A ranking gives several sets."""

    features: np.ndarray  # [rows, d]
    counts: np.ndarray  # [rows]
    set_index: np.ndarray  # [rows], from 0 without gaps, never falling
    num_tasks: int  # the sets of the files that have an answer
    next_id: int  # past every id of a set that is a whole number, answered or not
    notes: list[str]


def read_answered(logs: Sequence[Source], items: Items, options: AnswerOptions) -> Answered:
    """Read choices in any layout that `fit` takes. Each file numbers its own sets."""
    paths = [Path(log).resolve() for log in logs if isinstance(log, str | Path)]
    for path in paths:
        if paths.count(path) > 1:
            raise ValueError(f"{arg('log')} names {path.name} twice. Give each file once.")
    files = [_read(log, items, options) for log in logs]
    parts = [_coded(answers, items, options) for answers in files if len(answers.table)]
    offsets = np.cumsum([0, *(part.num_sets for part in parts)])
    indices = [part.set_index + offset for part, offset in zip(parts, offsets, strict=False)]
    ids = [text for answers in files for text in answers.all_ids]
    numbered = [int(text) for text in ids if text.isdecimal() and len(text) <= LONGEST_ID]
    return Answered(
        features=np.vstack([items.features[:0], *(part.features for part in parts)]),
        counts=np.concatenate([np.zeros(0), *(part.counts for part in parts)]),
        set_index=np.concatenate([np.zeros(0, int), *indices]),
        num_tasks=sum(part.num_tasks for part in parts),
        next_id=max(numbered, default=0) + 1,
        notes=[note for answers in files for note in answers.table.notes],
    )


def _read(log: Source, items: Items, options: AnswerOptions) -> Answers:
    answers = read_answers(
        log,
        options,
        cluster=None,
        outside_option=items.outside_option,
        expected=[one.name for one in items.coding.attributes],
        item_names=[items.id_column or ITEM],
        for_fit=True,
        ids=list(items.ids),
    )
    if answers.outside_offered.any() and not items.outside_option:
        raise ValueError(
            f"In {answers.table.name}, people could take nothing. Add "
            f"{arg('outside_option', True)}."
        )
    return answers


def _coded(answers: Answers, items: Items, options: AnswerOptions) -> CodedChoices:
    """A file's own values of the attributes stand for what was shown, as they do in a fit."""
    table = answers.table
    ids = table.column(answers.item_column or ITEM, f"Name the column of items with {arg('item')}.")
    roles = set(map(fold, answers.roles))
    own = dataclasses.replace(table, header=["" if fold(t) in roles else t for t in table.header])
    places, versions = find_versions(
        own, items.locate(ids), answers.responses, items, items.coding.attributes
    )
    features = np.vstack([items.features, versions.features])[places]
    sequential = options.best_worst != INDEPENDENT
    return as_choices(answers, features, items.coding, None, None, sequential)
