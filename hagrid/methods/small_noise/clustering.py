"""Group many agents into fewer points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.tolerances import TINY

_LLOYD_STEPS = 2
# A spread below this share of a coordinate's size is rounding. A size counts as at least the second.
_NO_SPREAD, _LEAST_SIZE = 1e-9, 1e-3


class Groups(NamedTuple):
    """Each agent's point, and its share of that point's mass. `masses` has an entry for each point."""

    labels: Array
    shares: Array
    masses: Array

    @staticmethod
    def of(labels: Array, weights: Array) -> Groups:
        """Labels that no agent has are dropped."""
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        masses = np.bincount(labels, weights)
        return Groups(labels, weights / masses[labels], masses)

    def means(self, values: Array) -> Array:
        """Of each column, at each point."""
        result = np.empty((len(self.masses), values.shape[1]))
        for index, column in enumerate(values.T):
            result[:, index] = np.bincount(self.labels, self.shares * column)
        return result

    def covariances(self, deviations: Array) -> Array:
        size = deviations.shape[1]
        rows, columns = np.triu_indices(size)
        result = np.empty((len(self.masses), size, size))
        result[:, rows, columns] = result[:, columns, rows] = self.means(deviations[:, rows] * deviations[:, columns])
        return result

    def balanced(self, draws: Array) -> Array:
        """Independent standard draws, moved to have mean 0 at each point, and still variance 1 on average.

        Otherwise their sample mean would act as an aggregate shock. An agent who is alone keeps its draw.
        """
        left = (1 - np.bincount(self.labels, self.shares**2))[self.labels, None]
        alone = left < 0.05
        return np.where(alone, draws, (draws - self.means(draws)[self.labels]) / np.sqrt(np.where(alone, 1.0, left)))


def cluster(coordinates: Array, weights: Array, count: int) -> Groups:
    """Weighted k-means, with each coordinate in units of its standard deviation. Agents who are alike stay together.

    It starts from repeated bisection, so it needs no seed and takes time n log(count).
    """
    centred = coordinates - weights @ coordinates
    spread = np.sqrt(weights @ centred**2)
    varies = spread > _NO_SPREAD * np.maximum(weights @ np.abs(coordinates), _LEAST_SIZE)
    scaled = np.asfortranarray(centred[:, varies] / spread[varies])
    if not varies.any():
        return Groups.of(np.zeros(len(weights), dtype=int), weights)
    if count >= len(weights):
        return Groups.of(np.arange(len(weights)), weights)
    from scipy.spatial import cKDTree

    groups = _bisected(scaled, weights, count)
    for _ in range(_LLOYD_STEPS):
        # Each agent goes to a centre at most twice as far as the nearest, which is much quicker to find.
        groups = Groups.of(cKDTree(groups.means(scaled)).query(scaled, eps=1)[1], weights)
    return groups


def _bisected(scaled: Array, weights: Array, count: int) -> Groups:
    """Again and again, cut the looser half of the groups at the mean of their widest coordinate."""
    agents = np.arange(len(weights))
    labels = np.zeros(len(weights), dtype=int)
    made = 1
    moments = np.vstack([weights, weights * scaled.T, weights * scaled.T**2])
    sums = moments.sum(axis=1, keepdims=True)
    while made < count:
        centres, squares = np.split(sums[1:] / np.maximum(sums[0], TINY), 2)
        # Rounded, so that a tie is not decided by the last digits.
        variances = np.round(squares - centres**2, 10)
        looseness = np.maximum(np.round(sums[0], 14) * variances.sum(axis=0), 0.0)
        cut = np.argsort(-looseness, kind="stable")[: min((made + 1) // 2, count - made, np.count_nonzero(looseness))]
        if not len(cut):
            break
        axes = variances.argmax(axis=0)
        thresholds = np.full(made, np.inf)
        thresholds[cut] = centres[axes[cut], cut]
        # For each group that is cut, which of the new groups is its upper part.
        upper = np.zeros(made, dtype=int)
        upper[cut] = np.arange(len(cut))
        moved = np.flatnonzero(scaled[agents, axes[labels]] > thresholds[labels])
        places = upper[labels[moved]]
        # Only those who move are summed again.
        taken = np.array([np.bincount(places, row[moved], len(cut)) for row in moments])
        sums[:, cut] -= taken
        sums = np.hstack([sums, taken])
        labels[moved] = made + places
        made += len(cut)
    return Groups.of(labels, weights)
