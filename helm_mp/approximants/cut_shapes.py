"""First guesses at Stahl's set, from the shortest tree that joins its poles and branch points.

The tree runs along the cuts, and leaps from one cut to the next by edges that are much longer
than those beside them.
"""

from collections.abc import Iterator

import numpy as np

from helm_mp.approximants.stahl import Cuts, shortest_tree
from helm_mp.backends import Array

# This many edges are taken for leaps, one after the other.
_MOST_LEAPS = 8

#: For each vertex, its neighbours. The branch points have the lowest numbers.
Forest = dict[int, set[int]]


def shapes(ends: Array, poles: Array) -> Iterator[Cuts]:
    """One cut, then two, and so on. A branch point that is left alone is dropped."""
    points = np.append(ends, poles)
    yield from (_shape(forest, points, len(ends)) for forest in _forests(points, len(ends)))
    # No search finds a branch point at z = infinity, but a cut may end there.
    points = np.append(0, points)
    for forest in _forests(points, len(ends) + 1) if ends.all() else ():
        if len(forest.get(0, ())) == 1:
            yield _shape(forest, points, len(ends) + 1)


def _forests(points: Array, end_count: int) -> Iterator[Forest]:
    forest: Forest = {k: set() for k in range(len(points))}
    for i, j in shortest_tree(points).tolist():
        forest[i].add(j)
        forest[j].add(i)
    for _ in range(_MOST_LEAPS + 1):
        if not (edges := _pruned_edges(forest, end_count)):
            return
        yield forest
        i, j = max(edges, key=lambda edge: _relative_length(forest, points, *edge))
        forest[i].remove(j)
        forest[j].remove(i)


def _relative_length(forest: Forest, points: Array, i: int, j: int) -> float:
    beside = [abs(points[k] - points[n]) for k in (i, j) for n in forest[k] - {i, j}]
    return float(abs(points[i] - points[j]) / np.mean(beside)) if beside else 0


def _pruned_edges(forest: Forest, end_count: int) -> list[tuple[int, int]]:
    """Remove whatever lies on no way between two branch points, and list what is left."""
    while loose := [k for k, near in forest.items() if len(near) < 1 + (k >= end_count)]:
        for k in loose:
            for other in forest.pop(k):
                forest[other].remove(k)
    return [(i, j) for i, near in forest.items() for j in near if i < j]


def _trees(forest: Forest) -> list[list[int]]:
    trees = []
    left = set(forest)
    while left:
        tree = [left.pop()]
        for k in tree:
            tree += forest[k] & left
            left -= forest[k]
        trees.append(tree)
    return trees


def _shape(forest: Forest, points: Array, end_count: int) -> Cuts:
    junctions = []
    for k, near in forest.items():
        # A branch point with two neighbours is the tip of an arc that is too short for a pole.
        arcs = len(near) + (k < end_count and len(near) > 1)
        neighbours = points[[*near]]
        junctions += [(2 * neighbours.mean() + x) / 3 for x in neighbours[: max(arcs - 2, 0)]]
    ends = points[[k for k in forest if k < end_count]]
    return Cuts(ends, np.array(junctions, complex), _saddles(points, _trees(forest)))


def _saddles(points: Array, trees: list[list[int]]) -> Array:
    """One in each of the narrowest gaps that join the trees."""
    joined, *others = (points[tree] for tree in trees)
    saddles = []
    while others:
        gaps = [np.abs(joined[:, None] - other) for other in others]
        k = int(np.argmin([gap.min() for gap in gaps]))
        i, j = np.unravel_index(gaps[k].argmin(), gaps[k].shape)
        saddles.append((joined[i] + others[k][j]) / 2)
        joined = np.append(joined, others.pop(k))
    return np.array(saddles, complex)
