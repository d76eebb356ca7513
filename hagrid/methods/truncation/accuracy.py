"""Le Grand and Ragot's checks of a truncated solution (section 6.4): Euler errors, and the constrained histories."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hagrid.agents.households.paths import input_table
from hagrid.agents.truncation.block import StationaryTruncation
from hagrid.agents.truncation.euler import Euler
from hagrid.agents.truncation.linear import Course
from hagrid.agents.truncation.period import Period
from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.runtime.points import Span
from hagrid.solve.economy import Economy
from hagrid.solve.linear.moments import MovingAverage, Process
from hagrid.solve.paths.path import Path
from hagrid.solve.steady.state import SteadyState

# Errors are tabulated between these powers of ten. A mean above the second is not acceptable.
_EDGES = np.array([-2, -3, -4, -5, -6])
_NOTABLE_MASS = 1e-6
_MOST_SIMULATED, _POINTS_AT_ONCE = 10_000, 300_000


def assess(
    name: str, steady: SteadyState, course: Path | tuple[Process, Array] | None
) -> tuple[dict[str, Any], list[Notice]]:
    """Each truncated block's details and warnings. `course` is a path, or a process and its simulated shocks."""
    tallies = {
        index: _Tally(stationary)
        for index, stationary in enumerate(steady.agents)
        if isinstance(stationary, StationaryTruncation)
    }
    for index, tally in tallies.items():
        if isinstance(course, Path):
            _follow_path(tally, course, index)
        elif course:
            assert isinstance(course[0], MovingAverage)
            _follow_simulation(tally, steady.economy, course[0].responses, course[1][:_MOST_SIMULATED])
    details = {"truncation": {x.stationary.block.name: x.details() for x in tallies.values()}}
    return details, [notice for tally in tallies.values() for notice in tally.notices(name)]


def _inputs(stationary: StationaryTruncation, economy: Economy, changes: Array, margin: int) -> Array:
    span = Span({}, columns=economy.columns, start=margin, stop=len(changes) - margin)
    return input_table(stationary.block.moving_inputs, span, changes).T


def _stacked(stationary: StationaryTruncation, inputs: Array, first: Array | None = None) -> Array:
    brought, ahead = stationary.linear.sweep(inputs, first)
    return np.vstack([brought[:, :-1], ahead, inputs])


def _follow_path(tally: _Tally, path: Path, index: int) -> None:
    """A nonlinear path has no Euler errors to speak of."""
    stationary, problem = tally.stationary, path.problem
    inputs = _inputs(stationary, problem.linear.economy, path.deviations, problem.margin)
    if path.fields:
        tally.see(inputs, Course(*(path.fields[index][part] for part in Course._fields)), None)
    elif inputs.shape[1] > 1:
        moves = _stacked(stationary, inputs, stationary.as_brought(problem.initial[index]))
        tally.see_first_order(moves[:, :-1], [moves[:, 1:]])


def _follow_simulation(tally: _Tally, economy: Economy, responses: Array, draws: Array) -> None:
    """`responses` has axes (date, series, shock).

    Next period's k shocks are integrated over the points at +-sqrt(k) on each axis, which is exact to third order.
    """
    stationary, reach, shocks = tally.stationary, economy.program.reach, draws.shape[1]
    padded = np.pad(responses, ((reach, reach), (0, 0), (0, 0))).transpose(2, 0, 1)
    impulses = [_stacked(stationary, _inputs(stationary, economy, series, reach)) for series in padded]
    surprises = [sign * np.sqrt(shocks) * x[:, :1] for x in impulses for sign in (1, -1)]
    effects = np.stack(impulses, axis=2).reshape(len(impulses[0]), -1)
    for past in _pasts(draws, len(responses), _POINTS_AT_ONCE // stationary.constants.histories.size):
        forecast = effects[:, shocks:] @ past[:-shocks]
        tally.see_first_order(effects @ past, [forecast + x for x in surprises])


def _pasts(draws: Array, memory: int, most: int) -> Iterator[Array]:
    """For a few dates at a time: a column with each date's shocks, those of the date before, and so on."""
    padded, most = np.pad(draws, ((memory, 0), (0, 0))), min(max(most, 1), 1000)
    for first in range(0, len(draws), most):
        dates = np.arange(first, min(first + most, len(draws)))
        yield padded[memory + dates[:, None] - np.arange(memory)].reshape(len(dates), -1).T


class _Tally:
    """Histories count with their steady mass."""

    def __init__(self, stationary: StationaryTruncation) -> None:
        self.stationary, self._record = stationary, stationary.block.record._replace(adjoint=None)
        self._powers, self._bins = np.zeros(3), np.zeros(len(_EDGES) + 1)
        # For each date, the mass of the free histories beyond a bound, and of the constrained that would leave it.
        self._astray = np.empty((2, 0))

    def _period(self, inputs: Array, course: Course, ahead: Sequence[Array]) -> Period:
        stationary, refs = self.stationary, self.stationary.block.moving_inputs
        levels = {(ref.name, ref.lag): stationary.values[ref.name] + x for ref, x in zip(refs, inputs)}
        draw, brought = stationary.draws.to_first_order(stationary.values, dict(zip(refs, inputs))), course.brought[:2]
        return Period(
            self._record,
            stationary.constants,
            stationary.values,
            levels,
            [draw],
            list(brought[..., : inputs.shape[1]]),
            ahead,
        )

    def _unstacked(self, moves: Array) -> tuple[Array, Course]:
        level = self.stationary.course
        brought, ahead, inputs = np.vsplit(moves, np.cumsum([level.brought.size, level.ahead.size]))
        return inputs, self.stationary.linear.course(inputs, brought, ahead)

    def see_first_order(self, today: Array, tomorrows: Sequence[Array]) -> None:
        """Each array stacks the changes of what pools are brought, of what they look ahead to, and of the inputs."""
        outcomes = []
        for inputs, course in map(self._unstacked, tomorrows):
            period = self._period(inputs, course, list(course.ahead))
            outcomes.append(period.expected(period.reader(list(course.own))))
        self.see(*self._unstacked(today), np.mean(outcomes, axis=0))

    def see(self, inputs: Array, course: Course, expected: Array | None) -> None:
        """`expected` is the mean of what follows, where the course's own expectations are only approximate."""
        constants, record = self.stationary.constants, self._record
        period = self._period(inputs, course, list(course.ahead if expected is None else expected))
        reader = period.reader(list(course.own))
        euler = Euler(record, reader, course.own.shape[1:])
        gap = euler.gap() - euler.combined(constants.wedges)
        beyond, leaving = np.zeros((2, *course.own.shape[1:]), dtype=bool)
        for sign, has, limit, held in zip((1, -1), record.has_limit, reader(record.limits), constants.held):
            beyond |= has & (constants.free > 0) & (sign * (course.own[0] - limit) < -1e-9)
            leaving |= held & (sign * (gap + constants.pressure) < 0)
        self._astray = np.hstack([self._astray, constants.mass[:, 0] @ np.array([beyond, leaving])])
        if expected is not None and euler.slopes:
            # An expectation like c^k errs k times as much as c does.
            curvatures = record.curvatures(reader)
            size = np.max([np.abs(x * curvatures[k]) for k, x in euler.terms().items()], axis=0)
            errors = np.log10(np.clip(np.nan_to_num(np.abs(gap) / size, nan=1.0), 1e-16, 1.0))
            mass = np.broadcast_to(constants.mass * constants.free, errors.shape)
            self._powers += [mass.sum(), np.sum(mass * errors), np.sum(mass * errors**2)]
            self._bins += np.bincount(np.digitize(errors, _EDGES).ravel(), mass.ravel(), len(self._bins))

    def details(self) -> dict[str, Any]:
        constants = self.stationary.constants
        mass, weights = constants.mass[:, 0], constants.weights[:, 0]
        found: dict[str, Any] = {
            "length": self.stationary.block.length,
            "histories": len(mass),
            "weights_sd": float(np.sqrt(mass @ (weights / (mass @ weights) - 1) ** 2)),
            "constrained_histories": int(constants.held.sum()),
            "constrained_mass": float(mass @ (1 - constants.free[:, 0])),
            "bewley_constrained_mass": sum(constants.bound_mass),
        }
        if self._astray.size:
            found["constrained_set"] = {
                "periods_checked": self._astray.shape[1],
                "periods_broken": int(np.sum(self._astray.sum(axis=0) > _NOTABLE_MASS)),
                "most_mass_past_bound": float(self._astray[0].max()),
                "most_mass_leaving_bound": float(self._astray[1].max()),
            }
        if total := self._powers[0]:
            _, mean, square = (self._powers / total).tolist()
            labels = [f"above {_EDGES[0]}", *(f"{x} to {x + 1}" for x in _EDGES[1:]), f"below {_EDGES[-1]}"]
            shares = dict(zip(labels, (self._bins / total).tolist()))
            found["log10_euler_errors"] = {"mean": mean, "sd": max(square - mean**2, 0.0) ** 0.5, "shares": shares}
        return found

    def notices(self, name: str) -> Iterator[Notice]:
        details, block = self.details(), self.stationary.block.name
        if (check := details.get("constrained_set")) and check["periods_broken"]:
            sides = zip(self._astray.max(axis=1), ("free and pass their bound", "held and would leave it"))
            found = "; ".join(f"histories with up to {x:.2g} of the mass are {what}" for x, what in sides if x > 0)
            message = (
                f"Truncation keeps the same histories of '{block}' constrained throughout. In '{name}' that is wrong "
                f"in {check['periods_broken']} of {check['periods_checked']} periods: {found}."
            )
            yield Notice("constrained-set", message)
        if (errors := details.get("log10_euler_errors")) and errors["mean"] > _EDGES[1]:
            message = (
                f"In '{name}', the Euler equation of '{block}' typically errs by {10 ** errors['mean']:.1e} of "
                "consumption. The shocks are too large for a first-order solution."
            )
            yield Notice("euler-errors", message)
