"""Le Grand and Ragot's checks of a truncated solution (section 6.4): Euler errors, and the constrained histories."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hagrid.agents.capabilities import Accuracy, AlongPath, AlongSimulation
from hagrid.agents.interface import input_table
from hagrid.agents.truncation.euler import Euler
from hagrid.agents.truncation.linear import LinearHistories
from hagrid.agents.truncation.period import Period, Unknowns
from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.runtime.points import Span

# Errors are tabulated between these powers of ten. A mean above the second is not acceptable.
_EDGES = np.array([-2, -3, -4, -5, -6])
# Histories with less mass than this move no aggregate, whichever side of their bound they are on.
_NOTABLE_MASS = 1e-6
# A choice is past its bound once it is further than the error of a path could put it.
_PAST_BOUND = 1e-9
# Double precision shows no smaller error, and 0 has no logarithm.
_LEAST_ERROR = 1e-16
_MOST_SIMULATED, _POINTS_AT_ONCE = 10_000, 300_000


def accuracy(linear: LinearHistories, name: str, along: AlongPath | AlongSimulation | None) -> Accuracy:
    """`name` is that of the result. With nothing to follow, only the steady state is described."""
    tally = _Tally(linear)
    if isinstance(along, AlongPath):
        _follow_path(tally, along)
    elif along:
        _follow_simulation(tally, along.responses, along.draws[:_MOST_SIMULATED])
    return Accuracy(tally.details(), list(tally.notices(name)))


def _inputs(linear: LinearHistories, deviations: Span) -> Array:
    return input_table(linear.steady.block.moving_inputs, deviations, deviations.series).T


def _stacked(linear: LinearHistories, inputs: Array, first: Array | None = None) -> Array:
    brought, ahead = linear.sweep(inputs, first)
    return np.vstack([brought[:, :-1], ahead, inputs])


def _follow_path(tally: _Tally, path: AlongPath) -> None:
    """A nonlinear path has no Euler errors to speak of."""
    inputs = _inputs(tally.linear, path.deviations)
    if path.fields:
        tally.add(inputs, Unknowns(*(path.fields[part] for part in Unknowns._fields)), None)
    elif inputs.shape[1] > 1:
        moves = _stacked(tally.linear, inputs, tally.steady.as_brought(path.gaps))
        tally.add_first_order(moves[:, :-1], [moves[:, 1:]])


def _follow_simulation(tally: _Tally, responses: list[Span], draws: Array) -> None:
    """Next period's k shocks are integrated over the points at +-sqrt(k) on each axis: exact to third order."""
    shocks = len(responses)
    impulses = [_stacked(tally.linear, _inputs(tally.linear, response)) for response in responses]
    surprises = [sign * np.sqrt(shocks) * x[:, :1] for x in impulses for sign in (1, -1)]
    effects = np.stack(impulses, axis=2).reshape(len(impulses[0]), -1)
    for past in _pasts(draws, responses[0].periods, _POINTS_AT_ONCE // tally.steady.constants.histories.size):
        forecast = effects[:, shocks:] @ past[:-shocks]
        tally.add_first_order(effects @ past, [forecast + x for x in surprises])


def _pasts(draws: Array, memory: int, most: int) -> Iterator[Array]:
    """For a few dates at a time: a column with each date's shocks, those of the date before, and so on."""
    padded = np.pad(draws, ((memory, 0), (0, 0)))
    most = min(max(most, 1), 1000)
    for first in range(0, len(draws), most):
        dates = np.arange(first, min(first + most, len(draws)))
        yield padded[memory + dates[:, None] - np.arange(memory)].reshape(len(dates), -1).T


class _Tally:
    """Histories count with their steady mass."""

    def __init__(self, linear: LinearHistories) -> None:
        self.linear = linear
        self.steady = linear.steady
        self._record = linear.steady.block.record._replace(adjoint=None)
        # The sums of mass times the logarithm of the error to the powers 0, 1 and 2; and the mass between the edges.
        self._powers = np.zeros(3)
        self._bins = np.zeros(len(_EDGES) + 1)
        # For each date, the mass of the free histories beyond a bound, and of the constrained that would leave it.
        self._astray = np.empty((2, 0))

    def _period(self, inputs: Array, unknowns: Unknowns, ahead: Sequence[Array]) -> Period:
        steady, refs = self.steady, self.steady.block.moving_inputs
        levels = {(ref.name, ref.lag): steady.values[ref.name] + x for ref, x in zip(refs, inputs)}
        draw = steady.draws.to_first_order(steady.values, dict(zip(refs, inputs)))
        brought = list(unknowns.brought[:2, :, : inputs.shape[1]])
        return Period(self._record, steady.constants, steady.values, levels, [draw], brought, ahead)

    def _unstacked(self, moves: Array) -> tuple[Array, Unknowns]:
        level = self.steady.unknowns
        brought, ahead, inputs = np.vsplit(moves, np.cumsum([level.brought.size, level.ahead.size]))
        return inputs, self.linear.unknowns(inputs, brought, ahead)

    def add_first_order(self, today: Array, tomorrows: Sequence[Array]) -> None:
        """Each array stacks the changes of what pools are brought, of what they look ahead to, and of the inputs."""
        outcomes = []
        for inputs, unknowns in map(self._unstacked, tomorrows):
            period = self._period(inputs, unknowns, list(unknowns.ahead))
            outcomes.append(period.expected(period.reader(list(unknowns.own))))
        self.add(*self._unstacked(today), np.mean(outcomes, axis=0))

    def add(self, inputs: Array, unknowns: Unknowns, expected: Array | None) -> None:
        """`expected` is the mean of what follows, where the unknowns' own expectations are only approximate."""
        constants, record = self.steady.constants, self._record
        period = self._period(inputs, unknowns, list(unknowns.ahead if expected is None else expected))
        reader = period.reader(list(unknowns.own))
        euler = Euler(record, reader, unknowns.own.shape[1:])
        gap = euler.gap() - euler.combined(constants.wedges)
        beyond, leaving = np.zeros((2, *unknowns.own.shape[1:]), dtype=bool)
        for sign, has, limit, held in zip((1, -1), record.has_limit, reader(record.limits), constants.held):
            beyond |= has & (constants.free > 0) & (sign * (unknowns.own[0] - limit) < -_PAST_BOUND)
            leaving |= held & (sign * (gap + constants.pressure) < 0)
        self._astray = np.hstack([self._astray, constants.mass[:, 0] @ np.array([beyond, leaving])])
        if expected is not None and euler.slopes:
            # An expectation like c^k errs k times as much as c does.
            curvatures = record.curvatures(reader)
            size = np.max([np.abs(x * curvatures[k]) for k, x in euler.terms().items()], axis=0)
            errors = np.log10(np.clip(np.nan_to_num(np.abs(gap) / size, nan=1.0), _LEAST_ERROR, 1.0))
            mass = np.broadcast_to(constants.mass * constants.free, errors.shape)
            self._powers += [mass.sum(), np.sum(mass * errors), np.sum(mass * errors**2)]
            self._bins += np.bincount(np.digitize(errors, _EDGES).ravel(), mass.ravel(), len(self._bins))

    def details(self) -> dict[str, Any]:
        constants = self.steady.constants
        mass, weights = constants.mass[:, 0], constants.weights[:, 0]
        found: dict[str, Any] = {
            "length": self.steady.block.length,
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
        details = self.details()
        block = self.steady.block.name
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
