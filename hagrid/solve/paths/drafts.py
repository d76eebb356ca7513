"""Trials of a path that solve the agents' nonlinear problem for its early dates alone."""

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.newton import Outcome, closest, newton
from hagrid.numerics.tolerances import TOLERANCE
from hagrid.solve.paths.equations import PathEquations
from hagrid.solve.paths.trials import PathSearch, PathTrial

# Drafts are first solved to this residual, and then to this share of what an exact trial finds.
_FIRST_GOAL, _SHARE = 3e-7, 1e-3
# A step usually cuts the residual by this factor.
_GAIN = 20
# Drafts that stall this close to a solution still give a better start than the guess.
_CLOSE = 1e-4


def search_with_drafts(equations: PathEquations, guess: Array, steps: int) -> Outcome[PathTrial]:
    """Newton's method. If drafts do not lead to an exact trial within the tolerance, it is run again without them."""
    drafts = Drafts(equations)
    outcome = newton(drafts, guess, bold=True, steps=steps, is_draft=lambda trial: trial.is_draft)
    best = closest(outcome)
    if not drafts.were_made or (not best.trial.is_draft and best.error <= TOLERANCE):
        return outcome
    return newton(PathSearch(equations), best.x if best.error < _CLOSE else guess, bold=True, steps=steps)


class Drafts:
    """Defect correction. A draft D(x) takes late dates to first order, and costs a fraction of the equations F(x).

    The search is given D(x) + F(y) - D(y), where y is the last point at which the draft looked solved. That misses only
    how the late dates' curvature changes from y to x. The goal at which a draft looks solved is never below the
    tolerance, so no draft that meets the tolerance reaches the search.
    """

    def __init__(self, equations: PathEquations) -> None:
        self._search = PathSearch(equations)
        self._goal = _FIRST_GOAL
        self._defect: Array | None = None
        self._last_error, self._last_was_draft = np.inf, False
        self.were_made = False

    def __call__(self, x: Array) -> PathTrial:
        is_nearly_there = self._defect is not None and self._last_error <= _GAIN * TOLERANCE
        trial = self._search.trial(self._search.equations.deviations(x), None if is_nearly_there else "short")
        if trial.is_draft:
            trial, self.were_made = self._corrected(trial), True
        elif self._last_was_draft:
            self._search.anderson.skip_next_difference()
        self._last_error, self._last_was_draft = trial.error, trial.is_draft
        return trial

    def _corrected(self, draft: PathTrial) -> PathTrial:
        """The draft with the defect added; or if that looks solved, a better trial, which gives the next defect."""
        search, bare = self._search, draft.residual
        draft.residual = bare if self._defect is None else bare + self._defect
        if not draft.error <= self._goal:
            return draft
        # For the first defect, a long draft is as good as F.
        better = search.trial(draft.deviations, "long" if self._defect is None else None)
        if better.is_draft and better.error <= TOLERANCE:
            better = search.trial(draft.deviations)
        if np.isfinite(error := better.error):
            self._defect = better.residual - bare
            self._goal = _SHARE * error if _SHARE * error > _GAIN * TOLERANCE else TOLERANCE
            search.anderson.skip_next_difference()
        return better
