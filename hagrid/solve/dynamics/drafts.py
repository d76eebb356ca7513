"""Trials of a path that solve the agents' nonlinear problem for its early dates alone."""

from dataclasses import replace

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.dynamics.sequence import Sequence, SequenceTrial
from hagrid.solve.numerics.newton import TOLERANCE, Outcome, newton

# Drafts are first solved to this residual, and then to this share of what an exact trial finds.
_FIRST_GOAL, _SHARE = 3e-7, 1e-3
# A step usually cuts the residual by this factor.
_GAIN = 20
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

    The search is given D(x) + F(y) - D(y), where y is the last point at which the draft looked solved. That misses only
    how the late dates' curvature changes from y to x. The first time, a long draft may stand in for F.
    """

    def __init__(self, problem: Sequence) -> None:
        self._problem, self._goal = problem, _FIRST_GOAL
        self._defect: Array | None = None
        self._is_nearly_there = self._was_draft = self.were_made = False

    def __call__(self, x: Array) -> SequenceTrial:
        problem = self._problem
        draft = SequenceTrial(problem, deviations := problem.deviations(x), None if self._is_nearly_there else "short")
        if not draft.is_draft:
            if self._was_draft:
                problem.anderson.skip_next_difference()
            self._was_draft = False
            return draft
        bare, trial, self.were_made = draft.residual, draft, True
        draft.residual = bare if self._defect is None else bare + self._defect
        if _error(draft) <= self._goal:
            trial = SequenceTrial(problem, deviations, "long" if self._defect is None else None)
            if trial.is_draft and _error(trial) <= TOLERANCE:
                trial = problem(x)
            if np.isfinite(error := _error(trial)):
                self._defect = trial.residual - bare
                self._goal = _SHARE * error if _SHARE * error > _GAIN * TOLERANCE else TOLERANCE
                problem.anderson.skip_next_difference()
        self._is_nearly_there = self._defect is not None and _error(trial) <= _GAIN * TOLERANCE
        self._was_draft = trial.is_draft
        return trial


def _error(trial: SequenceTrial) -> float:
    return float(np.abs(trial.residual.reshape(trial.span.periods, -1) / trial.scale).max())
