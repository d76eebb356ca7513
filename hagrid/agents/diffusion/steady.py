"""A block in continuous time, in a steady state."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hagrid.agents.checks import check_on_grid
from hagrid.agents.diffusion import banded, policies
from hagrid.agents.diffusion.discretisation import Discretisation
from hagrid.agents.diffusion.processes import check_processes
from hagrid.agents.diffusion.sweeps import is_pointwise, own_matrix, solve_pointwise
from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.errors import InputError, SolveError
from hagrid.numerics.pointwise import solve_small
from hagrid.runtime.points import Point, with_ghosts
from hagrid.runtime.records import Jacobian, Ref, Setting, Sweep

# The row, the dated value that it is by, and its value at each node.
Slope = tuple[int, Ref, Array]
# From a cold start, the first value is that of a horizon this many times shorter than 1/rho.
_FIRST_HORIZON = 64
# Inverse iteration's shift from the zero eigenvalue, as a share of the largest rate: above rounding, and far below
# any other eigenvalue.
_SHIFT = 1e-12
# A discount rate is a difference of far larger rates of moving, so one below this is their rounding.
_LEAST_RATE = 1e-12
# A leak is measured against its right side, with this added, so that a right side of mere rounding has none.
_LEAST_RIGHT_SIDE = 1e-4


@dataclass(frozen=True, eq=False)
class SteadyDiffusion:
    """The distribution is the leading eigenvector of its equation; each later field solves a linear one.

    `point` reads the `fields`. `shares` is that eigenvector with sum 1 in each type, `decay` its eigenvalue, and
    `is_simple` says whether no other has it. `leaks` holds, for each singular sweep, the share of its right side that
    no steady field can absorb.
    """

    block: Discretisation
    point: Point
    fields: Fields
    shares: Array
    decay: float
    is_simple: bool
    leaks: tuple[float, ...] = ()

    @property
    def mass(self) -> Array:
        return self.point.field(self.block.mass_name)

    @cached_property
    def _own_slopes(self) -> dict[tuple[str, ...], list[Slope]]:
        return {}

    def evaluate(self, jacobian: Jacobian, first_row: int = 0) -> list[Slope]:
        return _slopes(jacobian, self.point, self.block.count, first_row)

    def own(self, sweep: Sweep) -> list[Slope]:
        if sweep.fields not in self._own_slopes:
            self._own_slopes[sweep.fields] = self.evaluate(sweep.own)
        return self._own_slopes[sweep.fields]

    def bands(self, sweep: Sweep, z: Array | None = None) -> Array:
        """The sweep's matrix for each z, or for the steady state."""
        return _bands(self.own(sweep), self.block.count, z)

    def solve_local(self, sweep: Sweep, right: Array) -> Array:
        """A pointwise sweep, for right sides by row."""
        slopes = [slope for _, _, slope in self.own(sweep)]
        return solve_small(own_matrix(sweep, slopes, (self.block.count,)), right)

    def solve_static(self, sweep: Sweep, right: Array, total: Array | float) -> tuple[Array, Array]:
        """Solves D x = right + leak m for x and for each type's leak, which is 0 where D is regular.

        The distribution's D is singular, with D m = d m. So is that of the value's multiplier, if planner and
        agents discount alike: a constant added to the value changes no choice. With left eigenvector l, the
        leak is -l.right/l.m, and the rest is in the range of D - d. Adding to one diagonal entry picks one
        solution, and a multiple of m then gives it the sum `total`. A multiplier's sum is 0 at every date
        of a plan, so that is its limit.
        """
        block = self.block
        bands = self.bands(sweep)

        def by_type(array: Array) -> Array:
            return array.reshape(*array.shape[:-1], block.types, -1)

        singular = np.ones(block.types, dtype=bool)
        if sweep.fields != (block.mass_name,):
            rounding = 64 * np.finfo(float).eps * max(np.abs(slope).max() for _, _, slope in self.own(sweep))
            singular = by_type(np.abs(banded.transposed(bands).sum(axis=0))).max(axis=1) <= rounding
            if not block.problem or not singular.any():
                return banded.solve(bands, right), np.zeros(1)
        shares = by_type(self.shares)
        modes = ((np.arange(shares.shape[1]) == shares.argmax(axis=1)[:, None]) & singular[:, None]).ravel()
        bands = banded.plus_diagonal(bands, modes * (1 + np.abs(bands[len(bands) // 2])) - self.decay)
        left = by_type(banded.solve(banded.transposed(bands), 1.0 * modes[None])[0])
        leak = -(by_type(right) * left).sum(axis=-1) / np.where(singular, (left * shares).sum(axis=-1), 1.0)
        x = by_type(banded.solve(bands, right + (leak[..., None] * shares).reshape(right.shape)))
        x = x + (singular * (total - x.sum(axis=-1)))[..., None] * shares
        return x.reshape(right.shape), leak

    def lottery(self, setting: Setting, values: Mapping[str, Any]) -> sparse.csr_array:
        """Row i splits node i's mass between the two nodes around its new state, which keeps the mean."""
        block, points = self.block, self.block.points
        levels = {name: with_ghosts(block.along(name, x)) for name, x in block.axes(self.point.values).items()}
        moved = np.broadcast_to(setting.value.kernel(Point(values, levels))[0], block.count)
        check_on_grid(setting, moved, points, self.mass)
        position = np.interp(np.nan_to_num(moved), points, np.arange(len(points)))
        cell = np.minimum(position.astype(int), len(points) - 2)
        share = position - cell
        nodes = np.arange(block.count)
        stride = block.count // block.types // len(points)
        lower = nodes + stride * (cell - block.along(block.state, np.arange(len(points))))
        places = np.r_[nodes, nodes], np.r_[lower, lower + stride]
        return sparse.csr_array((np.r_[1 - share, share], places), (block.count, block.count))


def solve_diffusion(block: Discretisation, values: Mapping[str, Any], start: SteadyDiffusion | None) -> SteadyDiffusion:
    """The value and the choices, then the distribution, then a planner's multipliers. Raises if there are none."""
    fields = {name: np.zeros(block.count + 2) for sweep in block.agents.sweeps for name in sweep.fields}
    point = Point(values, block.grids, fields)
    forward, *multipliers = block.agents.sweeps[block.distribution :]
    if block.problem:
        check_processes(block, point)
        _check_discounting(block, point)
        _solve_problem(block, point, start)
    bands = _bands(_slopes(forward.own, point, block.count), block.count)
    if block.problem:
        shares = banded.inverse_iteration(bands, -_SHIFT * max(np.abs(bands).max(), 1.0), block.types)
        steady = SteadyDiffusion(block, point, fields, shares, decay=0.0, is_simple=True)
        steady.mass[:] = shares * np.repeat(block.weights(values), block.count // block.types)
    else:
        decay, shares, is_simple = banded.lowest_eigenpair(bands)
        steady = SteadyDiffusion(block, point, fields, shares, decay, is_simple)
        steady.mass[:] = shares * np.prod([values[name] for name in block.own_unknowns])

    leaks = []
    for sweep in multipliers:
        if is_pointwise(sweep):
            solve_pointwise(sweep, point)
        else:
            right = -np.broadcast_to(sweep.equation.values(point)[0], (1, block.count))
            solution, leak = steady.solve_static(sweep, right, 0.0)
            point.field(sweep.fields[0])[:] = solution[0]
            leaks.append(float(np.abs(leak).max() / (np.abs(right).sum() + _LEAST_RIGHT_SIDE)))
    return replace(steady, leaks=tuple(leaks))


def _solve_problem(block: Discretisation, point: Point, start: SteadyDiffusion | None) -> None:
    """From another steady state; or else from a value that is linear in the state, over ever longer horizons."""
    sweeps = block.agents.sweeps[: block.distribution]
    value, forward, backward = (point.field(sweep.fields[0]) for sweep in sweeps[:3])

    def solve(impatience: float) -> None:
        def update_value(count: int) -> None:
            bands = _bands(_slopes(sweeps[0].own, point, block.count), block.count)
            extra = bands.sum(axis=0).mean() * (impatience // 2**count)
            residual = sweeps[0].equation.values(point)[0]
            value[:] -= banded.solve(banded.plus_diagonal(bands, extra), residual[None])[0]

        policies.iterate(block, point, update_value)

    if start:
        for name in (name for sweep in sweeps for name in sweep.fields):
            point.fields[name][:] = start.fields[name]
        with contextlib.suppress(SolveError):
            return solve(0)
    failures = []
    for slope in (1.0, -1.0):
        value[:] = slope * point.grid(block.state)
        forward[:] = backward[:] = slope
        try:
            return solve(_FIRST_HORIZON)
        except SolveError as error:
            failures.append(error)
    raise failures[0]


def _check_discounting(block: Discretisation, point: Point) -> None:
    """The value's equation has the discount rate as the sum of each row, and 1/dt less that by next period's value."""
    assert block.problem is not None
    slopes = _slopes(block.agents.sweeps[0].own, point, block.count)
    rates = _bands(slopes, block.count).sum(axis=0).reshape(block.types, -1)
    if (rates.max(axis=1) <= _LEAST_RATE).any() or any((x >= 0).any() for _, ref, x in slopes if ref.lag):
        message = f"The discount rate of '{block.name}' must be above 0, and below 1 over the time step."
        raise InputError("bad-number", message, "Check the parameters in it.", block.problem.label.place)


def _slopes(jacobian: Jacobian, point: Point, count: int, first_row: int = 0) -> list[Slope]:
    values = jacobian.kernel(point)
    return [(first_row + row, ref, np.broadcast_to(x, count)) for (row, ref), x in zip(jacobian.entries, values)]


def _bands(slopes: list[Slope], count: int, z: Array | None = None) -> Array:
    """The banded matrix of a sweep's own slopes, when its field moves as z^t: one for each z, or that of z = 1."""
    width = banded.width_of([ref for _, ref, _ in slopes])
    factors = np.ones(1) if z is None else z
    bands = np.zeros((len(factors), 2 * width + 1, count), factors.dtype)
    for _, ref, slope in slopes:
        bands[:, ref.offset + width] += np.outer(factors**ref.lag, slope)
    return bands[0] if z is None else bands
