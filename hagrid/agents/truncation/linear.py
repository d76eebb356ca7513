"""The truncated economy to first order, around its steady state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hagrid.agents.truncation.period import Period, Unknowns
from hagrid.agents.truncation.saddle import Saddle
from hagrid.agents.truncation.steady import SteadyHistories
from hagrid.agents.truncation.terms import eliminated, seeded
from hagrid.arrays import Array
from hagrid.errors import SolveError


class LinearHistories:
    """With the histories' own unknowns eliminated, what is left is a saddle in the pools' unknowns.

    An array of inputs has a row for each dated aggregate that the block reads, and a column for each date.
    """

    def __init__(self, steady: SteadyHistories) -> None:
        self.steady = steady
        block, level = steady.block, steady.unknowns
        self._level, refs = level, block.moving_inputs
        columns = [
            *level.own,
            *level.brought,
            *level.ahead,
            *(np.full((1, 1), steady.values[x.name]) for x in refs),
        ]
        seeds = iter(seeded(columns))
        own, brought, ahead = ([next(seeds) for _ in part] for part in level)
        inputs = dict(zip(refs, seeds))
        draws = steady.draws.linearised(steady.values, inputs)
        known = {(ref.name, ref.lag): x for ref, x in inputs.items()}
        outcome = Period(block.record, steady.constants, steady.values, known, draws, brought, ahead).outcome(own)
        others = [*outcome.passed, *outcome.expected, *outcome.sums()]
        self._own, reduced = eliminated(outcome.gaps, others, sum(map(len, columns)))
        cuts = np.cumsum([level.brought.size, level.ahead.size])
        (a, b, self._p), (c, d, self._q), self._sums = (np.hsplit(x, cuts) for x in np.vsplit(reduced.toarray(), cuts))
        self.saddle = Saddle(
            a, b, c, d, _damping(b, level.brought.shape[1], len(block.record.expectations), steady.constants.gains)
        )
        if not self.saddle.is_solved:
            message = f"At given prices, the histories of '{block.name}' have no path back to their steady state."
            remedy = "Try another length of truncation, or solve without it."
            raise SolveError("no-stable-solution", message, remedy, block.truncation.length.label.place)

    def symbol(self, z: Array) -> Array:
        of_brought, of_ahead, direct = self._sums
        return np.asarray(self.saddle.cycles(z, self._p, self._q, of_brought, of_ahead) + direct)

    def sweep(self, inputs: Array, first: Array | None = None) -> tuple[Array, Array]:
        """The changes of what pools are brought and look ahead to, each flat."""
        first = np.zeros(len(self._p)) if first is None else first.ravel()
        return self.saddle.sweep(first, self._p, self._q, inputs)

    def sums(self, inputs: Array, brought: Array, ahead: Array) -> Array:
        of_brought, of_ahead, direct = self._sums
        return np.asarray(of_brought @ brought[:, :-1] + of_ahead @ ahead + direct @ inputs).T

    def unknowns(self, inputs: Array, brought: Array, ahead: Array) -> Unknowns:
        """The levels that go with these changes."""
        own = self._own @ np.vstack([brought[:, : inputs.shape[1]], ahead, inputs])
        pairs = zip(self._level, (own, brought, ahead))
        return Unknowns(*(level + change.reshape(*level.shape[:2], change.shape[1]) for level, change in pairs))


def _damping(b: Array, pools: int, expectations: int, gains: Sequence[int]) -> Array:
    """A rule under which a pool that is brought more passes on less: marginal utility falls with wealth."""
    rule, each = np.zeros(b.shape[::-1]), np.arange(pools)
    pairs = [(1, k) for k in gains[:1]]
    pairs += [(2 + k, expectations) for k in gains[:1] if len(b) > 2 * pools]
    for brought, ahead in pairs:
        slope = b[brought * pools + each, ahead * pools + each]
        rule[ahead * pools + each, brought * pools + each] = (
            -0.02 * slope / (slope**2 + 1e-4 * np.mean(slope**2) + 1e-300)
        )
    return rule
