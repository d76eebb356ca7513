"""Trials of a path that solve the agents' nonlinear problem for its early dates alone."""

from dataclasses import replace

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.dynamics.sequence import Sequence, SequenceTrial
from hagrid.solve.numerics.newton import TOLERANCE, Outcome, newton

# Drafts are first solved to this residual, and then to this share of what an exact trial finds.
_FIRST_GOAL, _SHARE = 3e-7, 1e-3
# A step usually cuts the residual by this factor.
_GAIN = 30
# Drafts that stall this close to a solution still give a better start than the guess.
_CLOSE = 1e-4


def search_with_drafts(problem: Sequence, guess: Array, steps: int) -> Outcome[SequenceTrial]:
    """Newton's method. If drafts do not lead to an exact trial within the tolerance, it is run again without them."""
    drafts = Drafts(problem)
    outcome = newton(drafts, guess, bold=True, steps=steps, is_draft=lambda trial: trial.is_draft)
    if not drafts.were_made or (not outcome.trial.is_draft and outcome.error <= TOLERANCE):
        return outcome
    return newton(replace(problem), outcome.x if outcome.error < _CLOSE else guess, bold=True, steps=steps)


class Drafts:
    """Defect correction. A draft D(x) takes late dates to first order, and costs a fraction of the equations F(x).

    The search is given D(x) + F(y) - D(y), where y is the last point at which F was computed. That misses only how
    the late dates' curvature changes from y to x. F is computed again whenever the draft looks solved.
    """

    def __init__(self, problem: Sequence) -> None:
        self._problem, self._goal = problem, _FIRST_GOAL
        self._defect: Array | float = 0.0
        self._may_draft, self.were_made = True, False

    def __call__(self, x: Array) -> SequenceTrial:
        draft = SequenceTrial(self._problem, self._problem.deviations(x), self._may_draft)
        if not draft.is_draft:
            return draft
        draft.residual, self.were_made = draft.residual + self._defect, True
        if not _error(draft) <= self._goal:
            return draft
        exact = self._problem(x)
        if np.isfinite(error := _error(exact)):
            self._defect = self._defect + exact.residual - draft.residual
            self._goal = _SHARE * error if _SHARE * error > _GAIN * TOLERANCE else TOLERANCE
            self._may_draft = error > _GAIN * TOLERANCE
            self._problem.anderson.skip_next_difference()
        return exact


def _error(trial: SequenceTrial) -> float:
    return float(np.abs(trial.residual.reshape(trial.span.periods, -1) / trial.scale).max())
