"""The histories of a Markov chain, and how mass and expectations pass between them."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hagrid.agents.truncation.terms import Term, summed
from hagrid.arrays import Array

# Anything less likely counts as impossible, so that no history's mass underflows.
_LEAST_CHANCE, _LEAST_MASS = 1e-30, 1e-13


def possible_moves(transition: Array, mass: Array | None = None) -> Array:
    """With each state's `mass`, moves from and to the empty ones are left out."""
    held = np.ones(len(transition), dtype=bool) if mass is None else mass > _LEAST_MASS
    return np.asarray(~(transition <= _LEAST_CHANCE) & held & held[:, None])


def count_histories(possible: Array, length: int) -> tuple[float, float]:
    """How many histories there are, and how many pools. Either may be infinite."""
    moves = possible.astype(float)
    with np.errstate(all="ignore"):
        counts = [np.linalg.matrix_power(moves, max(steps, 0)).sum() for steps in (length - 1, length - 2)]
    histories, pools = np.nan_to_num(counts, nan=np.inf, posinf=np.inf)
    return float(histories), float(pools)


def _adding(targets: Array, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(targets)), (targets, np.arange(len(targets)))), (size, len(targets)))


class Histories:
    """Row h of `states` is a history that can happen, oldest state first.

    Histories that differ only in the state which is about to be forgotten form a pool: they have the
    same future. (Of length 1, each is its own pool.) So wealth and expectations cross from one period
    to the next by pool, which keeps the linear algebra small. A move leads from pool `source` to
    history `target`, by the chain's step from `origin` to `arrival`.
    """

    def __init__(self, possible: Array, length: int) -> None:
        self.possible = possible
        # For each shorter length: the row that each history extends, and its latest state.
        self.extensions: list[tuple[Array, Array]] = []
        pools = np.flatnonzero(possible.any(axis=1))[:, None]
        for _ in range(length - 2):
            parents, latest = np.nonzero(possible[pools[:, -1]])
            self.extensions.append((parents, latest))
            pools = np.column_stack([pools[parents], latest])
        self.pools = pools
        self.source, self.arrival = np.nonzero(possible[pools[:, -1]])
        self.origin = pools[self.source, -1]
        self.states = pools if length == 1 else np.column_stack([pools[self.source], self.arrival])
        self.size = len(self.states)
        self.target = np.searchsorted(pools[:, 0], self.arrival) if length == 1 else np.arange(self.size)
        # The pools are sorted and distinct, so each one's rank among all these rows is its index.
        endings = np.vstack([pools, self.states[:, -pools.shape[1] :]])
        self.pool = np.unique(endings, axis=0, return_inverse=True)[1].ravel()[len(pools) :]
        self._arriving = _adding(self.target, self.size) if length == 1 else None
        self._pooling = _adding(self.pool, len(pools))
        self._leaving = _adding(self.source, len(pools))

    def by_history(self, of_moves: Term) -> Term:
        """The sum over the moves that lead to each history."""
        return of_moves if self._arriving is None else summed(self._arriving, of_moves)

    def by_pool(self, of_histories: Term) -> Term:
        return summed(self._pooling, of_histories)

    def brought(self, of_pools: Term, flows: Term) -> Term:
        """The mean, over those who enter each history, of what their pools held."""
        if self._arriving is None:
            return of_pools[self.source]
        return self.by_history(flows * of_pools[self.source]) / self.by_history(flows)

    def expected(self, of_histories: Term, chances: Term) -> Term:
        """For each pool, the mean over the histories that follow it."""
        return summed(self._leaving, chances * of_histories[self.target])

    def transition(self, chances: Array) -> sparse.csr_array:
        """The chance that each pool leads to each history."""
        return sparse.csr_array((chances.ravel(), (self.source, self.target)), (len(self.pools), self.size))
