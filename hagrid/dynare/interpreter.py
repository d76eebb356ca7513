"""Carry out a script's steps, in order, and only as far as they are needed."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hagrid.dynare.state import Boundaries, Dated, State
from hagrid.errors import HagridError, InputError
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import SWITCHES, WORKSPACE, Comovement, Fault, Instruction, Label, Program
from hagrid.solve.economy import SteadyState
from hagrid.solve.shocks import add_comovement
from hagrid.solve.steady.search import apply_closed_forms


class Solver(Protocol):
    def settle(self, state: State) -> SteadyState: ...

    def report_residuals(self, state: State, label: Label) -> None: ...


def error_of(fault: Fault) -> InputError:
    return InputError(fault.code, fault.message, fault.remedy, fault.place)


class Runner:
    """With no solver, steady states are only as good as their guesses. Nothing changes a name in `overrides`."""

    def __init__(self, program: Program, overrides: Values, solver: Solver | None) -> None:
        assert program.script is not None
        self._program, self._script, self._overrides, self._solver = program, program.script, overrides, solver
        system = next(iter(program.policies.values())).system
        self._series, self._has_agents = (*system.variables, *program.exogenous), bool(system.agents)
        values = dict.fromkeys(program.parameters, np.float64("nan")) | dict.fromkeys(self._series, np.float64(0))
        values |= {name: np.float64(value) for name, value in SWITCHES.items()} | overrides
        self._states = {0: State(values, np.zeros((len(program.exogenous),) * 2))}
        self._states[0].sources |= dict.fromkeys(overrides, Label("--set"))
        self._failure: tuple[int, HagridError] | None = None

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
                raise error_of(next(fault for fault in self._script.faults if fault.position <= index))
            case _:
                self._command(step, state)

    def _command(self, step: Instruction, state: State) -> None:
        label = step.value.label
        match step.action:
            case "steady" | "unchecked":
                state.checks_closed_forms &= step.action == "steady"
                self._settle(state, label)
            case "endval":
                # Targets describe the economy before the change, and agents must start from some distribution.
                if self._has_agents or self._program.calibration.targeted:
                    self._settle(state, label)
                state.before = state.copy()
            case "closed_forms" | "resid":
                self._close(state, lambda name: name in self._program.parameters)
                if step.action == "resid" and self._solver and not self._has_agents:
                    self._solver.report_residuals(state, label)
            case "setup":
                if self._has_agents or self._program.calibration.targeted:
                    self._settle(state, label)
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
            if state.rest and name in state.rest.values and state.values.get(name) != value:
                state.rest = None
            state.values[name], state.sources[name] = value, label

    def _close(self, state: State, wanted: Callable[[str], bool]) -> None:
        """Evaluate steady_state_model, and check nothing."""
        if state.rest is None:
            found = _Lenient(apply_closed_forms(self._program, state.values, self._overrides))
            for name, formula in self._program.guesses:
                if wanted(name):
                    self._set(state, {name: found[name]}, formula.label)

    def _settle(self, state: State, label: Label) -> None:
        if self._solver is None:
            open_names = (*self._program.variables, *self._program.calibration.unknowns)
            self._set(state, dict.fromkeys(open_names, np.float64(1)) | state.known(open_names), label)
            self._close(state, lambda _: True)
        elif state.rest is None:
            rest = self._solver.settle(state)
            names = (*rest.economy.variables, *self._program.calibration.unknowns)
            self._set(state, {name: rest.values[name] for name in names}, label)
            state.rest = rest

    def _boundaries(self, state: State) -> Boundaries:
        first = state.before or state
        for each in (first, state):
            each.require(self._program, self._series)
        before, after = ({name: each.values[name] for name in self._series} for each in (first, state))
        # histval leaves at zero what it omits, which no economy with agents could start from.
        if state.history is not None and not self._has_agents:
            before = dict.fromkeys(self._series, np.float64(0))
        return Boundaries(before, state.history or {}, after, state.dated)


class _Lenient(dict[str, np.float64]):
    """As in Dynare, a name that nothing has set reads as NaN."""

    def __missing__(self, name: str) -> np.float64:
        return np.float64("nan")
