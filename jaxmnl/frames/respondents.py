"""What a fit makes of knowing who answered: clustered errors, and a test of tastes."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.estimation.heterogeneity import heterogeneity_test, task_scores
from jaxmnl.frames.options.fit import FitOptions
from jaxmnl.io.inputs.choices import CodedChoices
from jaxmnl.io.names import quote

FEWEST_CLUSTERS = 5  # respondents, from which errors are clustered without being asked
FEW_CLUSTERS = 30


@dataclasses.dataclass(frozen=True)
class Clusters:
    """The groups of choices that the errors take as independent of one another."""

    labels: np.ndarray | None  # [sets], from 0 without gaps; None if each choice stands alone
    column: str | None = None  # None if they are tasks
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)

    @property
    def count(self) -> int | None:
        return None if self.labels is None else int(self.labels.max()) + 1


def choose_clusters(data: CodedChoices, options: FitOptions) -> Clusters:
    """Those asked for; or else the respondents; or else any tasks that gave several choices."""
    if options.cluster is not None and options.no_cluster:
        raise ValueError(f"{arg('cluster')} and {arg('no_cluster', True)} clash. Give one of them.")
    given = Clusters(data.clusters, options.cluster)
    if given.count == 1:
        raise ValueError(
            f"{arg('cluster', options.cluster)} holds one value, and clustered errors need "
            "several. Name another column, or leave the option out."
        )
    if options.cluster is not None or options.no_cluster or data.respondents is None:
        return _with_warning(given)
    labels, people = pd.factorize(data.respondents)
    column = str(data.respondents.name)
    if len(people) in (1, len(np.unique(data.tasks))):  # one person, or one task for each
        return _with_warning(given)
    if len(people) < FEWEST_CLUSTERS:
        given.warnings.append(
            f"{quote(column)} has only {len(people)} values, too few to cluster by. The errors "
            "hold for these respondents, and not for people in general."
        )
        return _with_warning(given)
    if (
        options.ridge
    ):  # a sandwich leaves out the prior's share of the doubt, and may be far smaller
        given.notes.append(
            f"With a ridge, the errors are not clustered unless you add {arg('cluster', column)}."
        )
        return _with_warning(given)
    note = (
        f"The errors are clustered by {quote(column)}, since one person's answers go together. "
        f"Name another column with {arg('cluster')}, or add {arg('no_cluster', True)}."
    )
    return _with_warning(Clusters(labels, column, [note]))


def _with_warning(clusters: Clusters) -> Clusters:
    if clusters.count is not None and clusters.count < FEW_CLUSTERS:
        clusters.warnings.append(
            f"With only {clusters.count} clusters, clustered errors tend to be too small."
        )
    return clusters


def taste_test(data: CodedChoices, theta: np.ndarray) -> dict[str, Any] | None:
    """The score test at the maximum likelihood `theta [d]`, if people gave several answers each."""
    if data.respondents is None:
        return None
    _, firsts, tasks = np.unique(data.tasks, return_index=True, return_inverse=True)
    people = pd.factorize(data.respondents.iloc[firsts])[0]
    if people.max() + 1 == len(people):  # one task for each, so spare the work
        return None
    counts = data.counts if data.weights is None else data.counts * data.weights[data.set_index]
    test = heterogeneity_test(
        task_scores(data.features, counts, data.set_index, theta, tasks), people
    )
    if test is None:
        return None
    return {
        "column": str(data.respondents.name),
        "respondents": test.respondents,
        "z": test.z,
        "p_value": test.p_value,
        "features": pd.Series(test.feature_z, data.names)[~data.coding.embedded].to_dict(),
    }
