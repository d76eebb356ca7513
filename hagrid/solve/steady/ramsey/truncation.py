"""Algorithm 2 of Le Grand and Ragot (2022): a truncated planner's steady state, and its constrained histories."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hagrid import progress
from hagrid.agents.interface import ConstrainedSet
from hagrid.arrays import Array
from hagrid.numerics.dense import SIZE_FLOOR, DenseTrial, Slopes, replaced
from hagrid.solve.steady.ramsey.climb import Climb, Stop

_ROUNDS, _RESTARTS = 8, 3
# Relative to the size of each instrument.
_DIFFERENCE, _LONGEST_STEP = 1e-5, 0.4


class _Round(NamedTuple):
    """With `held` constrained, the planner goes to `x`, where the whole distribution's constrained mass is off by
    the factor exp(`mismatch`)."""

    held: list[Array]
    x: Array
    mismatch: float


class TruncatedClimb(Climb):
    """The weights are fitted anew at each point, so they and the instruments reach their fixed point together.

    The set of constrained histories changes in jumps, and welfare's slope jumps with it. So the set is held
    while the instruments move, and then chosen again. If that leads round in a circle, no set reproduces
    itself, and the one whose mass comes closest is kept.
    """

    def stop(self, trial: DenseTrial, near: Stop | None) -> Stop | None:
        """Each slope by a price would cost a whole distribution, so the blocks leave those out.

        They matter only along the private economy's steady states, where one difference for each instrument
        supplies them. They are booked under that instrument.
        """
        found = super().stop(trial, near)
        if found is None or near:
            return found
        x, residual = found.trial.x, found.trial.residual
        jacobian, magnitude, gross_sums = found.trial.slopes
        missing = np.zeros_like(jacobian)
        for column, way in zip(self.roles.instruments, found.follow.T):
            way = replaced(way, self.roles.multipliers, np.zeros(1))
            size = _DIFFERENCE * max(abs(x[column]), SIZE_FLOOR)
            rows = [*self.roles.priced_rows, *self.rows]
            missing[rows, column] = ((self.whole(x + size * way).residual - residual) / size - jacobian @ way)[rows]
        slopes = Slopes(jacobian + missing, magnitude + np.abs(missing), gross_sums)
        return super().stop(DenseTrial(x, residual, lambda: slopes), None)

    def ascend(self, x: Array, radius: float) -> tuple[Array, float, DenseTrial | None]:
        rounds: list[_Round] = []
        for _ in range(_RESTARTS):
            x, has_settled = self._choose(x, rounds)
            if self.rough:
                # The file's own grid will choose for itself.
                return x, radius, None
            x, radius, arrived = super().ascend(x, max(radius, _LONGEST_STEP / 4))
            if arrived is None or not has_settled or _is_among(self._chosen(x), rounds):
                break
        return x, radius, arrived

    def _choose(self, x: Array, rounds: list[_Round]) -> tuple[Array, bool]:
        """Take a Newton step under the set that the point suggests, until a set comes again, and hold the best.

        Also says whether that set led to itself.
        """
        trial, first = self.trial(x), len(rounds)
        for _ in range(_ROUNDS):
            if trial is None or _is_among(held := self._chosen(x := trial.x), rounds):
                break
            self._hold(held)
            trial = self._step(x)
            end = x if trial is None else trial.x
            rounds.append(_Round(held, end, self._mismatch(end)))
        if len(rounds) == first:
            return x, False
        has_settled = trial is None or _is_among(self._chosen(trial.x), rounds[-1:])
        best = rounds[-1] if has_settled else min(rounds, key=lambda each: each.mismatch)
        self._hold(best.held)
        return best.x, has_settled

    def _step(self, x: Array) -> DenseTrial | None:
        if (here := self.first_stop(self.whole(x))) is None:
            return None
        progress.report(self.spelled(x))
        return self.trial(here.trial.x + here.follow @ self.step(here, _LONGEST_STEP)[0])

    def _constrained_sets(self, x: Array) -> list[ConstrainedSet]:
        sets = (stationary.constrained_set() for stationary in self.whole.agents(x))
        return [each or ConstrainedSet(np.empty(0), 0.0) for each in sets]

    def _chosen(self, x: Array) -> list[Array]:
        return [each.suggested for each in self._constrained_sets(x)]

    def _mismatch(self, x: Array) -> float:
        return sum(each.mismatch for each in self._constrained_sets(x))

    def _hold(self, held: list[Array]) -> None:
        economy = self.whole.economy
        blocks = tuple(block.holding(each) for block, each in zip(economy.blocks, held))
        self.whole = self.whole.on(replace(economy, blocks=blocks))
        self.whole.start_from(self.private_agents)


def _is_among(held: list[Array], rounds: Sequence[_Round]) -> bool:
    return any(all(map(np.array_equal, held, each.held)) for each in rounds)
