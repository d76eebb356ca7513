"""Which search finds a session's steady states, and which checks they must pass."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hagrid.dynare import steady as written
from hagrid.errors import HagridError, Notice, SolveError
from hagrid.runtime.points import Values
from hagrid.runtime.records import System
from hagrid.solve.economy import SteadyState
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.steady.search import calibrate, steady_state
from hagrid.solve.steady.walk import from_file_values

if TYPE_CHECKING:
    from hagrid.solve.session import Session

_EXPLODES = "no-stable-solution"


class Finder:
    """For a model without agents, or with agents on grids.

    `fixed` are the values that no calibration may move. The search starts from `near`, if given.
    """

    def __init__(self, fixed: Values, near: SteadyState | None) -> None:
        self._fixed, self._near = fixed, near
        self._checked: LinearSolution | None = None

    def steady_state(self, session: Session, policy: str, baseline: SteadyState | None) -> SteadyState:
        """At the parameters of `baseline`; without one, they are calibrated too."""
        if baseline:
            return steady_state(session.laid_out(policy, baseline.values), {}, baseline)
        if session.overrides and not self._near and not (session.state and session.state.before):
            return self._from_guesses_or_file_values(session)
        return self._calibrated(session)

    def linear(self, steady: SteadyState) -> LinearSolution:
        return self._checked if self._checked and self._checked.steady is steady else LinearSolution(steady)

    def _calibrated(self, session: Session) -> SteadyState:
        if state := session.state:
            given = state.known((*session.economy.variables, *session.program.calibration.targeted))
            return written.settle(session.economy, session.start, given, self._fixed, state.checks_closed_forms)
        return calibrate(session.economy, session.start, session.overrides, near=self._near)

    def _from_guesses_or_file_values(self, session: Session) -> SteadyState:
        """Far from the file's parameters, its guesses may lead nowhere, or to a root with no stable solution."""
        try:
            steady = self._calibrated(session)
        except SolveError as error:
            if error.code == "no-steady-state" and (followed := from_file_values(session, self._fixed)):
                return followed
            raise
        if session.economy.blocks or session.program.calibration.known or self._verdict(steady) != _EXPLODES:
            return steady
        followed = from_file_values(session, self._fixed)
        if not followed or self._verdict(followed) != LinearSolution.status:
            return steady
        message = (
            "The guesses lead to a steady state from which every solution explodes. Another is reported: "
            "the one that follows from the file's own parameters."
        )
        session.note([Notice("steady-state-not-unique", message)])
        return followed

    def _verdict(self, steady: SteadyState) -> str | None:
        try:
            self._checked = LinearSolution(steady)
        except HagridError as error:
            return error.code
        except np.linalg.LinAlgError:
            return None
        return LinearSolution.status


class CloudFinder(Finder):
    """Start-up is part of the speed, so only a model with clouds imports their method."""

    def steady_state(self, session: Session, policy: str, baseline: SteadyState | None) -> SteadyState:
        from hagrid.methods.small_noise import start

        return start.steady_state(session.laid_out(policy), session.start, session.overrides, baseline)

    def linear(self, steady: SteadyState) -> LinearSolution:
        from hagrid.methods.small_noise.start import CloudRegime

        return CloudRegime(steady)


def finder_for(system: System, fixed: Values, near: SteadyState | None) -> Finder:
    return (CloudFinder if system.clouds else Finder)(fixed, near)
