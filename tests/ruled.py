"""Seeded catalogs under awkward rules, each with its permitted assortments listed by brute force.

All have the same shapes, so those with one kind of outside option share a compiled program.
"""

import dataclasses

import numpy as np

import jaxmnl
from tests import reference

N, K, D, G = 9, 4, 2, 3
KINDS = ("random", "twins", "closed group", "fixed in a group", "one assortment", "one of each")


@dataclasses.dataclass
class Case:
    catalog: jaxmnl.Catalog
    permitted: list
    features: np.ndarray
    theta: np.ndarray
    revenues: np.ndarray
    outside: bool

    def ranking(self):
        """Every permitted (revenue, assortment), the best first."""
        model = (self.features, self.theta, self.revenues)
        values = [reference.revenue(*model, s, self.outside) for s in self.permitted]
        return sorted(zip(values, self.permitted, strict=True), reverse=True)

    def informations(self, theta=None):
        theta = self.theta if theta is None else theta
        each = [
            reference.information(self.features, theta, s, self.outside) for s in self.permitted
        ]
        return np.array(each)


def permitted(min_size, groups, group_sizes, include, exclude):
    def keeps(items):
        counts = np.bincount(groups[list(items)], minlength=G)
        within = (group_sizes[0] <= counts).all() and (counts <= group_sizes[1]).all()
        return within and set(include) <= set(items) and not set(exclude) & set(items)

    return list(filter(keeps, reference.assortments(N, min_size, K)))


def draw_rules(generator, kind="random"):
    """Rules that may well clash."""
    groups, order = generator.permutation(N) % G, generator.permutation(N)
    least = generator.integers(3, size=G) * (generator.random(G) < 0.4)
    most = least + generator.integers(4, size=G)
    include, exclude = order[: generator.integers(5) // 3], order[N - generator.integers(3) :]
    if kind == "closed group":
        least[0] = most[0] = 0
    elif kind == "fixed in a group":
        include = order[: generator.integers(1, 3)]
    elif kind == "one assortment":
        include, exclude = order[:3], order[3:]
    elif kind == "one of each":
        least, most = np.ones((2, G), int)
    return {"groups": groups, "group_sizes": (least, most), "include": include, "exclude": exclude}


def case(kind, seed, outside):
    generator = np.random.default_rng([seed, KINDS.index(kind), outside])
    sets = []
    while len(sets) < (1 if kind == "one assortment" else 2):
        rules = draw_rules(generator, kind)
        sets = permitted(2 - outside, **rules)
    features, revenues = generator.normal(size=(N, D)), generator.uniform(-0.2, 1, size=N)
    if kind == "twins":  # each item has two copies, in whatever groups
        features, revenues = features[np.arange(N) // 3], revenues[np.arange(N) // 3]
    catalog = jaxmnl.Catalog(features, K, outside_option=outside, **rules)
    return Case(catalog, sets, features, generator.normal(size=D), revenues, outside)


def cases(outside, seeds=5):
    return [case(kind, seed, outside) for kind in KINDS for seed in range(seeds)]
