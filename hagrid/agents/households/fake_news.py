"""Households' sequence-space Jacobians, by the fake-news algorithm (Auclert, Bardóczy, Rognlie and Straub, 2021)."""

import math
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future

import numpy as np

from hagrid.agents.households.recursions import Recursions, selection
from hagrid.agents.households.tails import Samples, Tails
from hagrid.arrays import Array
from hagrid.numerics.threads import second_thread
from hagrid.numerics.tolerances import ROUNDING

HORIZON = 300
_BATCH, _MOST_WAITING, _CIRCLES_KEPT = 25, 3, 8
# The extrapolated news must have a finite sum.
_SLOWEST_DECAY = 0.9999
# News this small has died out, and has no rate of decay.
_VANISHED = 1e-200
# An expectation vector that changes by less than this share of the first has converged; the change is rounding.
_CONVERGED = 1e-13
# Two columns are proportional if each entry is, to this share: the rounding of the chain rule that made them.
_PROPORTIONAL = 1e-11


class FakeNews:
    """J[t, s], the response of a sum at t to an input at s, is F[t, s] + J[t-1, s-1].

    F[0, s] is the effect today of news about date s. F[t, s] is the effect at t of the shift in
    the distribution which that news causes today. Both are computed up to HORIZON, where J is
    exact. Past it, F is taken to decay at the rates of its last rows and columns; that serves to
    precondition, and for the symbol. `tails` serve only `with_tails`.
    """

    def __init__(self, linear: Recursions, with_tails: bool = False) -> None:
        self._linear = linear
        news, self._row_decay, self._column_decay, self.tails = _fake_news(linear, HORIZON, with_tails)
        self._last_row = news[-1].copy()
        self._last_column = news[:, :, -1].copy()
        _add_up_diagonals(news)
        # Axes: date, sum, date of the input, input. Diagonals end on the last row and column.
        self._jacobian = news
        self._diagonals = np.concatenate([np.moveaxis(news[-1], 1, 0)[:-1], news[::-1, :, -1]])
        self._circles: dict[int, Array] = {}

    def symbol(self, z: Array) -> Array:
        """The sum of F[t, s] z^(s - t). Axes: z, sum, input."""
        column = _powers(1 / z)[:, ::-1]
        row = _powers(z)
        later_rows, later_columns = (x / (1 - x) for x in (self._row_decay / z, self._column_decay * z))
        result = np.tensordot(np.hstack([column, row[:, 1:]]), self._diagonals, 1)
        result += later_rows[:, None, None] * np.tensordot(column, self._last_row, (1, 1))
        result += later_columns[:, None, None] * np.tensordot(row[:, ::-1], self._last_column, 1)
        return np.asarray(result + (later_rows * later_columns)[:, None, None] * self._last_row[:, -1])

    def symbol_by_name(self, z: Array, names: Sequence[str]) -> Array:
        """With each aggregate's leads and lags added up. Axes: z, sum, name."""
        inputs = self._linear.inputs
        dated = self.symbol(z) * z[:, None, None] ** np.array([ref.lag for ref in inputs])
        return np.asarray(dated @ selection(inputs, names))

    def exact(self, inputs: Array, initial: Array | None) -> Array:
        """The sums, also after a change of the initial distribution, and for any horizon."""
        if (len(inputs) <= HORIZON or not inputs.any()) and (initial is None or not initial.any()):
            return self.apply(inputs)
        return self._linear.sweep(inputs, initial)

    def apply(self, inputs: Array) -> Array:
        """J times inputs, which have a row for each date."""
        periods = len(inputs)
        if periods <= HORIZON:
            return self._corner(inputs)
        # J is a Toeplitz matrix, which an FFT applies, plus a correction that decays as F does.
        length, symbol = self._on_circle(periods)

        def toeplitz(x: Array) -> Array:
            return np.fft.irfft((symbol @ np.fft.rfft(x, length, axis=0)[..., None])[..., 0], length, axis=0)[:periods]

        steps = np.arange(1, periods - HORIZON + 1)
        folded = inputs[:HORIZON].copy()
        folded[-1] += self._column_decay**steps @ inputs[HORIZON:]
        correction = self._corner(folded) - toeplitz(folded)[:HORIZON]
        return np.asarray(toeplitz(inputs) + np.vstack([correction, np.outer(self._row_decay**steps, correction[-1])]))

    def _corner(self, inputs: Array) -> Array:
        _, sums, _, count = self._jacobian.shape
        matrix = self._jacobian.reshape(HORIZON * sums, HORIZON * count)[: len(inputs) * sums, : inputs.size]
        return np.asarray(matrix @ inputs.ravel()).reshape(len(inputs), sums)

    def _on_circle(self, periods: int) -> tuple[int, Array]:
        if periods not in self._circles:
            self._circles = dict(list(self._circles.items())[-_CIRCLES_KEPT:])
            self._circles[periods] = self.symbol(np.exp(1j * np.pi * np.arange(periods + 1) / periods))
        return 2 * periods, self._circles[periods]


def jacobians_by_name(linear: Recursions, names: Sequence[str], periods: int) -> Array:
    """J over any horizon, with each aggregate's leads and lags added up. Axes: sum, name, period, date.

    An input x(lag) is the aggregate of date s in period s - lag, so the last dates need a few periods more.
    """
    needed = periods + max(0, *(-ref.lag for ref in linear.inputs))
    horizon = _BATCH * math.ceil(needed / _BATCH)
    dated = _fake_news(linear, horizon, with_tails=False)[0]
    _add_up_diagonals(dated)
    result = np.zeros((dated.shape[1], len(names), periods, periods))
    for index, ref in enumerate(linear.inputs):
        dates = np.arange(max(ref.lag, 0), periods)
        result[:, names.index(ref.name)][..., dates] += dated[:periods, :, dates - ref.lag, index].swapaxes(0, 1)
    return result


def _add_up_diagonals(news: Array) -> None:
    """Turn F into J, in place."""
    for date in range(1, len(news)):
        news[date, :, 1:] += news[date - 1, :, :-1]


def _powers(z: Array) -> Array:
    """z^0 to z^(HORIZON - 1). Complex powers cost several times as much as these products."""
    factors = np.repeat(z[:, None], HORIZON, axis=1)
    factors[:, 0] = 1
    return np.cumprod(factors, axis=1)


def _decay(before: Array, after: Array) -> float:
    size = np.linalg.norm(before)
    return min(float(np.linalg.norm(after) / size), _SLOWEST_DECAY) if size > _VANISHED else 0.0


def _fake_news(linear: Recursions, horizon: int, with_tails: bool) -> tuple[Array, float, float, Tails]:
    """F, with the decay of its rows and of its columns.

    The two recursions are independent, and their products are most of the work, so two threads share both.
    """
    sums, count = linear.sums_by_input.shape
    points = linear.reached
    expected, multiples = _distinct_columns(linear.news)
    sampled = horizon - 1 if with_tails else 0
    kept_vectors = Samples(sampled, linear.sums_by_mass.T.shape)
    kept_news = Samples(sampled, expected.T.shape)
    later = np.empty((horizon, sums, horizon - 1, len(multiples)))
    by_expected = linear.mass_by_expected[points]

    def multiply(first: int, shifts: Array) -> None:
        product = stacked.result() @ shifts.reshape(shifts.shape[0] * shifts.shape[1], len(points)).T
        later[1:, :, first : first + _BATCH] = product.reshape(horizon - 1, sums, *shifts.shape[:2])

    waiting: deque[tuple[Future[None], int, Array]] = deque()

    def finish_all_but(count: int) -> None:
        """The helper takes batches from the front, and this thread from the back."""
        while waiting and (len(waiting) > count or waiting[0][0].done()):
            future, first, shifts = waiting.popleft() if waiting[0][0].done() else waiting.pop()
            if future.cancel():
                multiply(first, shifts)
            else:
                future.result()

    with second_thread() as helper:
        stacked = helper.submit(_expectation_vectors, linear, horizon, kept_vectors)
        for first in range(0, horizon - 1, _BATCH):
            shifts = np.empty((min(_BATCH, horizon - 1 - first), len(multiples), len(points)))
            for date, shift in enumerate(shifts, first):
                shift[:] = (by_expected @ expected).T
                later[0, :, date] = linear.sums_by_expected @ expected
                kept_news.offer(date, expected.T)
                expected = linear.backward(expected)
            waiting.append((helper.submit(multiply, first, shifts), first, shifts))
            finish_all_but(_MOST_WAITING if stacked.done() else len(waiting))
        column_decay = _decay(*(multiples.T @ shifts[-2:]))
        finish_all_but(0)
    news = np.empty((horizon, sums, horizon, count))
    news[0, :, 0] = linear.sums_by_input
    news[1:, :, 0] = (linear.mass_by_input[points].T @ stacked.result().T).T.reshape(horizon - 1, sums, count)
    np.matmul(later, multiples, out=news[:, :, 1:])
    row_decay = _row_decay(stacked.result().reshape(horizon - 1, sums, len(points)), linear.spread[points])
    return news, row_decay, column_decay, Tails(kept_vectors, row_decay, kept_news, multiples)


def _expectation_vectors(linear: Recursions, horizon: int, kept: Samples) -> Array:
    """For an agent who ends today at each point that is reached, the expected summands 1, 2, ... periods later.

    These are the paper's expectation vectors.
    """
    sums = len(linear.sums_by_mass)
    points = linear.reached
    vectors = np.empty((horizon - 1, sums, len(points)))
    latest = np.ascontiguousarray(linear.sums_by_mass.T)
    for date in range(horizon - 1):
        vectors[date] = latest.take(points, axis=0).T
        kept.offer(date, latest)
        latest = linear.expectation(latest)
    return vectors.reshape((horizon - 1) * sums, len(points))


def _row_decay(vectors: Array, spread: Array) -> float:
    changes = np.diff(vectors[-3:], axis=0) * spread
    return _decay(*changes) if np.linalg.norm(changes[1]) > _CONVERGED * np.linalg.norm(vectors[0] * spread) else 0.0


def _distinct_columns(matrix: Array) -> tuple[Array, Array]:
    """Some of the columns, and the multiples of them that give the matrix.

    Inputs that reach households only together, as a wage and a tax rate may, need one recursion between them.
    """
    kept: list[int] = []
    multiples = np.zeros((matrix.shape[1],) * 2)
    noise = ROUNDING * np.abs(matrix).max(axis=1, initial=0.0)
    for index in np.flatnonzero(matrix.any(axis=0)):
        column = matrix[:, index]
        for other in kept:
            peak = np.argmax(np.abs(matrix[:, other]))
            ratio = column[peak] / matrix[peak, other]
            if np.all(np.abs(column - ratio * matrix[:, other]) <= _PROPORTIONAL * np.abs(column) + noise):
                break
        else:
            other = int(index)
            kept.append(other)
            ratio = 1.0
        multiples[other, index] = ratio
    return np.ascontiguousarray(matrix[:, kept]), multiples[kept]
