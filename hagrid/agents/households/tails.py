"""The late dates of a draft path: where they start, and their first-order solution at little cost.

Both of the fake-news recursions are smooth in time. So a few dozen of their dates are kept, and the rest interpolated,
which turns each recursion into one product. Only drafts use this, and an exact trial always has the last word.
"""

from typing import NamedTuple

import numpy as np

from hagrid.agents.interface import Draft
from hagrid.arrays import Array
from hagrid.numerics.tolerances import ROUNDING


class _Length(NamedTuple):
    """A draft turns linear once the inputs and the sums are below these shares of their peaks, and no earlier."""

    inputs: float
    sums: float
    earliest: int


_LENGTHS = {"short": _Length(inputs=0.1, sums=0.02, earliest=60), "long": _Length(inputs=1e-5, sums=1e-3, earliest=140)}


def early_dates(inputs: Array, sums: Array, draft: Draft, before: int) -> int:
    """How many dates a draft solves nonlinearly, given its inputs and first-order sums. All, if few would be saved.

    A search learns from the differences of its trials, so the number from `before` stays unless it is far off.
    """
    inputs = np.abs(inputs)
    sums = np.abs(sums).max(axis=1, initial=0.0)
    of_inputs, of_sums, fewest = _LENGTHS[draft]
    periods = len(inputs)
    is_large = (sums > of_sums * sums.max()) | (inputs > of_inputs * inputs.max(axis=0) + ROUNDING).any(axis=1)
    needed = int(max([fewest, *np.flatnonzero(is_large)]))
    needed = needed if needed < (0.4 if draft == "short" else 0.7) * periods else periods
    return before if needed / 1.5 < before < 2 * needed else needed


class Samples:
    """An array for each of `count` dates, of which those in `dates` are kept."""

    def __init__(self, count: int, shape: tuple[int, ...]) -> None:
        dates = np.unique(np.round(np.geomspace(4, count + 3, 36)).astype(int) - 4)
        self.count = count
        self.dates = dates if count else dates[:0]
        self._rows = {int(date): row for row, date in enumerate(self.dates)}
        self.kept = np.empty((len(self.dates), *shape))

    def offer(self, date: int, array: Array) -> None:
        if date in self._rows:
            self.kept[self._rows[date]] = array

    def weights(self, periods: int) -> Array:
        """Row t weights the four nearest kept dates, by Lagrange's cubic. Past the last date, that one holds."""
        wanted = np.minimum(np.arange(periods), self.count - 1)
        first = np.clip(np.searchsorted(self.dates, wanted) - 2, 0, len(self.dates) - 4)
        near = self.dates[first[:, None] + np.arange(4)]
        weights = np.zeros((periods, len(self.dates)))
        for k in range(4):
            others = np.delete(near, k, axis=1)
            weights[np.arange(periods), first + k] = np.prod((wanted[:, None] - others) / (near[:, [k]] - others), 1)
        return weights


class Tails:
    """`vectors` are the expectation vectors, and `news` the expectations' response to some inputs.

    Those inputs times `multiples` give all of them. Late vectors fade at the rate `decay`.
    """

    def __init__(self, vectors: Samples, decay: float, news: Samples, multiples: Array) -> None:
        self._vectors = vectors
        self._decay = decay
        self._news = news
        self._multiples = multiples

    def expectations_before(self, inputs: Array) -> Array:
        """The change of expectations at the date before these inputs."""
        near = inputs[: self._news.count] @ self._multiples.T
        return np.tensordot(self._news.weights(len(near)).T @ near, self._news.kept, 2)

    def after_shift(self, mass: Array, periods: int) -> Array:
        """The sums at each date, after a change of the initial distribution alone."""
        fading = self._decay ** np.maximum(np.arange(periods) + 1 - self._vectors.count, 0)
        return np.asarray(fading[:, None] * (self._vectors.weights(periods) @ (mass @ self._vectors.kept)))
