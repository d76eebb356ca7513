"""Trials of a path that solve the agents' nonlinear problem for its early dates alone."""

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.dynamics.sequence import Sequence, SequenceTrial
from hagrid.solve.numerics.newton import TOLERANCE

# Drafts are first solved to this residual, and then to this share of what an exact trial finds.
_FIRST_GOAL, _SHARE = 3e-7, 1e-3


class Drafts:
    """Defect correction. A draft D(x) takes late dates to first order, and costs a fraction of the equations F(x).

    The search is given D(x) + F(y) - D(y), where y is the last point at which F was computed. That misses only how
    the late dates' curvature changes from y to x. F is computed again whenever the draft looks solved, so a search
    can meet its tolerance only on F itself.
    """

    def __init__(self, problem: Sequence) -> None:
        self._problem, self._goal = problem, _FIRST_GOAL
        self._defect: Array | float = 0.0

    def __call__(self, x: Array) -> SequenceTrial:
        draft = SequenceTrial(self._problem, self._problem.deviations(x), may_draft=True)
        if not draft.is_draft:
            return draft
        draft.residual = draft.residual + self._defect
        if not _error(draft) <= self._goal:
            return draft
        exact = self._problem(x)
        if np.isfinite(error := _error(exact)):
            self._defect, self._goal = self._defect + exact.residual - draft.residual, max(_SHARE * error, TOLERANCE)
            self._problem.anderson.skip_next_difference()
        return exact


def _error(trial: SequenceTrial) -> float:
    return float(np.abs(trial.residual.reshape(trial.span.periods, -1) / trial.scale).max())
