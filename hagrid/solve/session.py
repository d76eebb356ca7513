"""One model at one set of parameters: its steady states, each found once."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from hagrid import progress
from hagrid.agents.grids import Layout
from hagrid.arrays import Array
from hagrid.dynare import steady as written
from hagrid.dynare.interpreter import Runner
from hagrid.dynare.state import State
from hagrid.errors import InputError, Notice, SolveError, listing
from hagrid.methods.fitting.search import Fit, fit, needs_fit
from hagrid.runtime.points import Values
from hagrid.runtime.records import MCP_SLACK, SWITCHES, Command, Experiment, Label, Program
from hagrid.solve.economy import Economy, SteadyState
from hagrid.solve.finders import finder_for
from hagrid.solve.linear.solution import FixedEnd, LinearSolution
from hagrid.solve.parameters import bind, check_overrides
from hagrid.solve.paths.nonlinear import Path
from hagrid.solve.shocks import covariance_of, factorise
from hagrid.solve.steady.search import apply_closed_forms, steady_state


class Session:
    """Making one checks the parameters and the grids.

    A script has a session for each command. The one made here stands at the first, and has found any
    steady state that earlier lines ask for, unless `solving` is false. `of` gives the others.

    The search for a steady state starts from `near`, if given. Parameters that are fitted to moments are
    found first, unless `fitting` is false, and from then on count among the overrides.
    """

    def __init__(
        self,
        program: Program,
        overrides: Mapping[str, float],
        refinements: int = 0,
        solving: bool = True,
        near: SteadyState | None = None,
        fitting: bool = True,
    ) -> None:
        self.program, self.refinements = program, refinements
        self.started = time.perf_counter()
        self.overrides = check_overrides(program, overrides)
        self.default_policy = next(iter(program.policies))
        self.notices = list(program.notices)
        self.fit: Fit | None = None
        if solving and fitting and needs_fit(program, self.overrides):
            self.fit = fit(Session(program, overrides, refinements, solving=False), self._trial, near)
            self.overrides |= self.fit.parameters
            self.note(self.fit.notices)
        self._near = self.fit.steady if self.fit else near
        self._commands: dict[tuple[int, bool, bool], Session] = {}
        self._runner = Runner(program, self.overrides, self if solving else None) if program.script else None
        if self._runner and program.script:
            command = next((x.command for x in program.experiments if x.command), Command(len(program.script.steps)))
            self._begin(self._runner.state_at(command.position), command)
            self._commands[command.position, command.foresight, command.lmmcp] = self
        else:
            self._begin(None, None)

    def _trial(self, parameters: Values, near: SteadyState | None) -> Session:
        return Session(self.program, self.overrides | parameters, self.refinements, near=near, fitting=False)

    def _begin(self, state: State | None, command: Command | None) -> None:
        program = self.program
        self.state, self._foresight = state, command if command and command.foresight else None
        self._fixed, self._given = self.overrides, Values()
        if state:
            unknowns = () if self._foresight else program.calibration.unknowns
            state.require(program, (*(name for name in program.needed if name not in unknowns), *program.exogenous))
            self._given = state.known((*program.parameters, *program.exogenous, *SWITCHES))
            # After endval, calibrated parameters keep their values.
            held = state.known(program.calibration.targeted) if state.before else {}
            self._fixed = {name: state.values[name] for name in self.overrides} | held
        self.start = bind(program, self._given | self._fixed)
        self.economy = self.laid_out(program.calibration.policy, self.start)
        self._finder = finder_for(self.economy.system, self._fixed, self._near)
        self._steady: dict[str, SteadyState] = {}
        self._failures: dict[str, SolveError] = {}
        self._regimes: dict[str, LinearSolution] = {}
        self._after: tuple[tuple[str, Values], LinearSolution] | None = None
        # Paths are large, so only those that a welfare block needs again are kept.
        self.compared_paths: dict[str, Path] = {}
        self._risky: Session | None = None
        if state and state.rest:
            self._steady[self.default_policy] = state.rest

    def _at(self, state: State, command: Command | None = None) -> Session:
        """It shares this session's notices and script."""
        other = copy.copy(self)
        other._begin(state, command)
        return other

    def of(self, experiment: Experiment) -> Session:
        """The session at the experiment's own line."""
        command = experiment.command
        if command is None or self._runner is None:
            return self
        key = command.position, command.foresight, command.lmmcp
        if key not in self._commands:
            self._commands[key] = self._at(self._runner.state_at(command.position), command)
        return self._commands[key]

    def with_risk(self) -> Session:
        """This session, with risky steady states in place of deterministic ones."""
        from hagrid.methods.risk_adjusted.session import RiskySession

        self._risky = self._risky or RiskySession(self)
        return self._risky

    def calibrating(self) -> Session:
        """The session at whose steady state the targets hold."""
        return self.with_risk().calibrating() if self.program.policies[self.program.calibration.policy].risk else self

    def settle(self, state: State) -> SteadyState:
        return self._at(state).steady(self.default_policy)

    def report_residuals(self, state: State, label: Label) -> None:
        values = bind(self.program, state.values, strict=False)
        values |= apply_closed_forms(self.program, values, self.overrides)
        self.note(written.residual_notices(self.laid_out(self.default_policy, values), values, label))

    def note(self, notices: Iterable[Notice]) -> None:
        self.notices[:] = dict.fromkeys([*self.notices, *notices])

    def varying_shocks(self, values: Values) -> dict[str, Array]:
        """For each shock that varies, its column of the Cholesky factor."""
        if self.state:
            return factorise(self.state.covariance, self.program, None)
        place = self.program.shocks[0].value.label.place if self.program.shocks else None
        return factorise(covariance_of(self.program, values), self.program, place)

    def impulses(self, values: Values) -> dict[str, Array]:
        """The varying shocks, for an experiment that needs one. Dynare's commands run without."""
        if (columns := self.varying_shocks(values)) or self.state:
            return columns
        place = self.program.shocks[0].value.label.place
        raise InputError("bad-shocks", "Every shock has variance 0.", "Give one a stderr above 0.", place)

    def laid_out(self, policy: str, values: Values | None = None) -> Economy:
        """A policy's economy, at these parameters or at those before anything is solved. Making it checks its sizes."""
        chosen, layout = self.program.policies[policy], Layout(self.refinements)
        return Economy(self.program, chosen.system, chosen.planner, self.start if values is None else values, layout)

    def steady(self, policy: str) -> SteadyState:
        """Parameters are calibrated under one policy, and every other is solved at those."""
        return self.linear(policy).steady if self._ends_a_run(policy) else self._solved(policy)

    def _ends_a_run(self, policy: str) -> bool:
        return self._foresight is not None and policy == self.default_policy

    def _solved(self, policy: str) -> SteadyState:
        """A search that fails is slow, so it is not made again for each experiment."""
        if policy in self._failures:
            raise self._failures[policy]
        if policy not in self._steady:
            try:
                self._steady[policy] = self._inspected(self._search(policy))
            except SolveError as error:
                self._failures[policy] = error
                raise
        return self._steady[policy]

    def _search(self, policy: str) -> SteadyState:
        calibrating = self.program.calibration.policy
        baseline = None if policy == calibrating else self._solved(calibrating)
        with progress.stage(f"steady state under {policy}" if policy else "steady state"):
            return self._finder.steady_state(self, policy, baseline)

    def linear(self, policy: str) -> LinearSolution:
        if policy not in self._regimes:
            linear = self._terminal(policy) if self._ends_a_run(policy) else self._finder.linear(self._solved(policy))
            self._regimes[policy] = self._noted(linear)
        return self._regimes[policy]

    def _terminal(self, policy: str) -> LinearSolution:
        """Where a perfect-foresight run ends. Only there do mcp tags count, and only with lmmcp."""
        assert self.state and self.state.boundaries and self._foresight
        bounds = {MCP_SLACK: np.float64(0)} if self._foresight.lmmcp else {}
        if self.economy.blocks:
            steady = self._solved(policy)
            return LinearSolution(replace(steady, values=steady.values | bounds))
        values = self.start | self.state.boundaries.after
        steady = written.as_written(self.laid_out(policy, values), values)
        self.note(steady.notices)
        return FixedEnd(steady, bounds)

    def parameters_after(self, changes: Values, origin: SteadyState) -> Values:
        """Formulas follow the changes, and calibrated parameters keep their values."""
        calibration = self.program.calibration
        calibrated = {name: origin.values[name] for name in calibration.unknowns if name not in calibration.followers}
        return bind(self.program, self._given | calibrated | self._fixed | changes)

    def regime_after(self, policy: str, changes: Values) -> LinearSolution:
        """Where a path ends that changes these parameters for good. The last is kept, for a comparison with it."""
        if self._after is None or self._after[0] != (policy, changes):
            self._after = (policy, dict(changes)), self._changed(policy, changes)
        return self._after[1]

    def _changed(self, policy: str, changes: Values) -> LinearSolution:
        origin = self.steady(policy)
        parameters = self.parameters_after(changes, origin)
        economy = self.laid_out(policy, parameters)
        try:
            with progress.stage("final steady state"):
                final = self._inspected(steady_state(economy, parameters, origin))
        except SolveError as error:
            moves = listing(
                f"{name} from {origin.values[name]:.6g} to {level + 0.0:.6g}" for name, level in changes.items()
            )
            error.message = f"The path changes {moves} for good, and so needs a new steady state. {error.message}"
            raise
        check_same_grids(origin, final, listing(changes))
        return self._noted(LinearSolution(final))

    def _noted(self, linear: LinearSolution) -> LinearSolution:
        self.note(linear.notices())
        return linear

    def _inspected(self, steady: SteadyState) -> SteadyState:
        written.check_balanced_growth(steady)
        self.note(steady.notices)
        if loose := [name for name in steady.drifting if name in self.program.variables]:
            message = (
                f"The equations leave the steady state of {listing(loose)} open, as with a unit root. "
                "It was chosen by the guesses in initval."
            )
            self.note([Notice("steady-state-not-unique", message)])
        return steady


def check_same_grids(origin: SteadyState, final: SteadyState, changed: str) -> None:
    for old, new in zip(origin.agents, final.agents):
        if old.block.size != new.block.size or not all(map(np.array_equal, old.block.nodes, new.block.nodes)):
            message = f"Changing {changed} within a path would move the grid of '{old.block.name}'."
            raise InputError("bad-grid", message, "Use --set, which changes it for the whole run.")
