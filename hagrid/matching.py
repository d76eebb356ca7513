"""Pair equations with unknowns, from which unknowns each equation uses."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from graphlib import TopologicalSorter
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

Item = TypeVar("Item", bound=Hashable)


def _graph(uses: Sequence[Sequence[int]], columns: int) -> sparse.csr_array:
    indices = np.array([index for row in uses for index in row], dtype=np.int32)
    starts = np.cumsum([0, *map(len, uses)], dtype=np.int32)
    return sparse.csr_array((np.ones(len(indices)), indices, starts), shape=(len(uses), columns))


def match(uses: Sequence[Sequence[int]], columns: int) -> list[int]:
    """A largest matching: the unknown of each equation, or -1."""
    if not uses or not columns:
        return [-1] * len(uses)
    return [int(x) for x in csgraph.maximum_bipartite_matching(_graph(uses, columns), perm_type="column")]


def reachable(start: Iterable[Item], neighbours: Callable[[Item], Iterable[Item]]) -> set[Item]:
    found = set(start)
    pending = list(found)
    while pending:
        new = set(neighbours(pending.pop())) - found
        found |= new
        pending += new
    return found


def triangular_blocks(uses: Sequence[Sequence[int]], columns: int) -> list[tuple[list[int], list[int]]]:
    """The smallest groups of (equations, unknowns) that can be solved one after another.

    They are the strong components of the graph in which a matched unknown depends on the others
    in its equation. Equations and unknowns that find no partner are left out.
    """
    row_of = {index: row for row, index in enumerate(match(uses, columns)) if index >= 0}
    needs = [uses[row_of[index]] if index in row_of else [] for index in range(columns)]
    _, component = csgraph.connected_components(_graph(needs, columns), connection="strong")
    members: dict[int, list[int]] = {}
    for index in sorted(row_of):
        members.setdefault(component[index], []).append(index)
    earlier = {key: {component[j] for i in group for j in needs[i]} - {key} for key, group in members.items()}
    order = [members[key] for key in TopologicalSorter(earlier).static_order() if key in members]
    return [([row_of[index] for index in group], group) for group in order]
