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
from hagrid.numerics.tolerances import TINY

# The first guess of the saddle's rule has a pool pass on about this share less of what it is brought.
_SPENT = 0.02
# A constrained pool's saving has no slope to invert, so this share of the mean square is added to each.
_RIDGE = 1e-4


class LinearHistories:
    """With the histories' own unknowns eliminated, what is left is a saddle in the pools' unknowns.

    An array of inputs has a row for each dated aggregate that the block reads, and a column for each date.
    """

    def __init__(self, steady: SteadyHistories) -> None:
        self.steady = steady
        block, level = steady.block, steady.unknowns
        self._level = level
        refs = block.moving_inputs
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
    rule = np.zeros(b.shape[::-1])
    each = np.arange(pools)
    # Pairs of kinds: wealth with the expected gain from saving, and a planner's promise of that with wealth's value.
    pairs = []
    if gains:
        pairs.append((1, gains[0]))
        if len(b) > 2 * pools:
            pairs.append((2 + gains[0], expectations))
    for brought, ahead in pairs:
        slope = b[brought * pools + each, ahead * pools + each]
        inverse = slope / (slope**2 + _RIDGE * np.mean(slope**2) + TINY)
        rule[ahead * pools + each, brought * pools + each] = -_SPENT * inverse
    return rule
