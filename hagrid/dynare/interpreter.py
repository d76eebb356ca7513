"""Carry out a script's instructions, in order and only as far as they are needed, and pose its problems."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hagrid.agents.interface import Layout
from hagrid.dynare.commands import CommandSolutions
from hagrid.dynare.state import Boundaries, Dated, State
from hagrid.dynare.steady import residual_notices, script_strategies
from hagrid.errors import HagridError, Notice
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import SWITCHES, WORKSPACE, Command, Comovement, Instruction, Label, Program
from hagrid.solve.economy import lay_out
from hagrid.solve.parameters import bind
from hagrid.solve.problem import Problem, file_guesses, pose
from hagrid.solve.shocks import add_comovement
from hagrid.solve.solutions import COLD, Solutions, Solver, Start
from hagrid.solve.steady.strategy import FROM_GUESSES


class Interpreter:
    """Nothing changes a name in `overrides`. `notices` are the warnings of the instructions that it has carried out.

    With no solver it solves nothing, and steady states are only as good as their guesses.
    """

    def __init__(
        self, program: Program, overrides: Values, refinements: int, solver: Solver | None, start: Start = COLD
    ) -> None:
        assert program.script is not None
        self._program, self._script, self._overrides = program, program.script, overrides
        self._refinements, self._solver = refinements, solver
        # A script can ask for several steady states, so a start may save work, but must not choose among them.
        self._start = start._replace(budget=FROM_GUESSES)
        self.notices: list[Notice] = []
        system = next(iter(program.policies.values())).system
        self._series, self._has_agents = (*system.variables, *program.exogenous), bool(system.agents)
        values = dict.fromkeys(program.parameters, np.float64("nan")) | dict.fromkeys(self._series, np.float64(0))
        values |= {name: np.float64(value) for name, value in SWITCHES.items()} | overrides
        self._states = {0: State(values, np.zeros((len(program.exogenous),) * 2))}
        self._states[0].sources |= dict.fromkeys(overrides, Label("--set"))
        self._failure: tuple[int, HagridError] | None = None

    def solutions_for(self, command: Command) -> CommandSolutions:
        state = self.state_at(command.position)
        problem = self._problem(state, command.position, command.foresight)
        return CommandSolutions(problem, self._solver_at(state), self._start, state, command)

    def _problem(self, state: State, position: int, is_foresight: bool = False) -> Problem:
        program, calibration = self._program, self._program.calibration
        solved_for = () if is_foresight else calibration.unknowns
        state.require(program, (*(name for name in program.needed if name not in solved_for), *program.exogenous))
        assigned = state.known((*program.parameters, *program.exogenous, *SWITCHES))
        overrides = {name: state.values[name] for name in self._overrides}
        restate = None
        if state.before:
            # After endval, calibrated parameters keep their values.
            overrides |= state.known(calibration.targeted)
        else:
            restate = partial(_problem_at, program, self._refinements, position)
        problem = pose(program, overrides, self._refinements, assigned, self._given(state))
        # A policy's own guesses are for the economy before endval.
        own_guesses = {} if state.before else problem.own_guesses
        return replace(problem, covariance=state.covariance.copy(), restate=restate, own_guesses=own_guesses)

    def _given(self, state: State) -> Values:
        calibration = self._program.calibration
        return state.known((*self._program.policies[calibration.policy].system.variables, *calibration.targeted))

    def _solver_at(self, state: State) -> Solver:
        solver = self._solver or Solver()
        own = script_strategies(self._given(state), state.checks_closed_forms)
        return solver._replace(strategies=(*own, *solver.strategies))

    def state_at(self, position: int) -> State:
        """After so many steps. Once a step has failed, so does everything after it."""
        if self._failure and position > self._failure[0]:
            raise self._failure[1]
        start = max(known for known in self._states if known <= position)
        state = self._states[start].copy()
        for index in range(start, position):
            try:
                self._take(index, state)
            except HagridError as error:
                self._failure = index, error
                raise
        self._states[position] = state
        return state

    def _take(self, index: int, state: State) -> None:
        step = self._script.steps[index]
        label, numbers = step.value.label, np.array(step.value.kernel(Point(_Lenient(state.values))), dtype=float)
        match step.action:
            case "set" | "parameter":
                self._set(state, dict(zip(step.names, numbers)), label)
                if step.action == "parameter":
                    state.values[WORKSPACE + step.names[0]] = state.values[step.names[0]]
            case "stderr" | "var" | "corr":
                line = Comovement(step.action, step.names[0], step.names[-1], step.value)
                add_comovement(state.covariance, self._program, line, _Lenient(state.values))
            case "level" | "multiply":
                first, last = step.periods
                state.dated += (Dated(label, step.names[0], first, last, numbers, step.action == "multiply"),)
            case "clear_shocks":
                state.covariance[:], state.dated = 0.0, ()
            case "histval":
                state.history = {}
            case "history":
                state.history = (state.history or {}) | {(step.names[0], step.periods[0] - 1): float(numbers[0])}
            case "fault":
                raise next(fault for fault in self._script.faults if fault.position <= index).error()
            case _:
                self._command(index, step, state)

    def _command(self, index: int, step: Instruction, state: State) -> None:
        label = step.value.label
        match step.action:
            case "steady" | "unchecked":
                state.checks_closed_forms &= step.action == "steady"
                self._settle(index, state, label)
            case "endval":
                # Targets describe the economy before the change, and agents must start from some distribution.
                if self._has_agents or self._program.calibration.targeted:
                    self._settle(index, state, label)
                state.before = state.copy()
            case "closed_forms" | "resid":
                self._close(state, lambda name: name in self._program.parameters)
                if step.action == "resid" and self._solver and not self._has_agents:
                    self.notices += self._residuals(state, label)
            case "setup":
                if self._has_agents or self._program.calibration.targeted:
                    self._settle(index, state, label)
                self._close(state, lambda _: True)
                state.boundaries = self._boundaries(state)
            case "zero_start" if state.boundaries:
                zeros = {(name, -1): 0.0 for name in self._series if name not in self._program.exogenous}
                state.boundaries = state.boundaries._replace(history=state.boundaries.history | zeros)

    def _set(self, state: State, changes: Values, label: Label) -> None:
        for name, value in changes.items():
            # --set gives a varexo its initial value, and leaves endval free to move it.
            if name in self._overrides and not (state.before and name in self._program.exogenous):
                continue
            if state.steady and name in state.steady.values and state.values.get(name) != value:
                state.steady = None
            state.values[name], state.sources[name] = value, label

    def _close(self, state: State, wanted: Callable[[str], bool]) -> None:
        """Evaluate steady_state_model, and check nothing."""
        if state.steady is None:
            found = _Lenient(file_guesses(self._program, state.values, self._overrides))
            for name, formula in self._program.guesses:
                if wanted(name):
                    self._set(state, {name: found[name]}, formula.label)

    def _settle(self, index: int, state: State, label: Label) -> None:
        if self._solver is None:
            open_names = (*self._program.variables, *self._program.calibration.unknowns)
            self._set(state, dict.fromkeys(open_names, np.float64(1)) | state.known(open_names), label)
            self._close(state, lambda _: True)
        elif state.steady is None:
            solutions = Solutions(self._problem(state, index), self._solver_at(state), self._start)
            steady = solutions.steady_state(self._program.default_policy)
            self.notices += solutions.notices
            names = (*steady.economy.variables, *self._program.calibration.unknowns)
            self._set(state, {name: steady.values[name] for name in names}, label)
            state.steady = steady

    def _residuals(self, state: State, label: Label) -> list[Notice]:
        program, policy = self._program, self._program.policies[self._program.default_policy]
        values = bind(program, state.values, strict=False)
        values |= file_guesses(program, values, self._overrides)
        return residual_notices(lay_out(program, policy.system, policy.planner, values, Layout()), values, label)

    def _boundaries(self, state: State) -> Boundaries:
        first = state.before or state
        for each in (first, state):
            each.require(self._program, self._series)
        before, after = ({name: each.values[name] for name in self._series} for each in (first, state))
        # histval leaves at zero what it omits, which no economy with agents could start from.
        if state.history is not None and not self._has_agents:
            before = dict.fromkeys(self._series, np.float64(0))
        return Boundaries(before, state.history or {}, after, state.dated)


def _problem_at(program: Program, refinements: int, position: int, overrides: Values) -> Problem:
    return Interpreter(program, overrides, refinements, None).solutions_for(Command(position)).problem


class _Lenient(dict[str, np.float64]):
    """As in Dynare, a name that nothing has set reads as NaN."""

    def __missing__(self, name: str) -> np.float64:
        return np.float64("nan")
