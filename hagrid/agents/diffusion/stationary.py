"""A block in continuous time, in a steady state."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from hagrid.agents.diffusion import banded, inspection, policies
from hagrid.agents.diffusion.chunks import in_chunks
from hagrid.agents.diffusion.paths import DiffusionTransition
from hagrid.agents.diffusion.recursion import Recursion
from hagrid.agents.diffusion.responses import Responses, Slope
from hagrid.agents.diffusion.sweeps import is_pointwise, own_matrix, solve_pointwise
from hagrid.agents.diffusion.workspace import Workspace
from hagrid.agents.interface import Draft, Fields, StationaryAgents, WarmStart
from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, Notice, SolveError
from hagrid.numerics.pointwise import solve_small
from hagrid.panels import Panel
from hagrid.runtime.points import Point, Span, with_ghosts
from hagrid.runtime.records import Jacobian, Ref, Setting, Sweep

if TYPE_CHECKING:
    from hagrid.agents.diffusion.block import DiffusionBlock

# From a cold start, the first value is that of a horizon this many times shorter than 1/rho.
_FIRST_HORIZON = 64


class StationaryDiffusion(StationaryAgents):
    """The distribution is the leading eigenvector of its equation; each later field solves a linear one.

    If the agents' problem cannot be solved, `failure` says why and the sums are NaN, so that a search can step back.
    `leaks` holds, for each singular sweep, the share of its right side that no steady field can absorb.
    """

    def __init__(
        self, block: DiffusionBlock, values: Mapping[str, Any], inputs: Array, start: StationaryDiffusion | None
    ) -> None:
        self.block, self.inputs = block, inputs
        self.fields = {name: np.zeros(block.count + 2) for sweep in block.agents.sweeps for name in sweep.fields}
        self.point = Point(values, block.grids, self.fields)
        self.mass = self.point.field(block.mass_name)
        self.failure: HagridError | None = None
        self.decay, self.is_simple = 0.0, True
        self.leaks: list[float] = []
        self._own: dict[tuple[str, ...], list[Slope]] = {}
        try:
            self._solve(start)
        except HagridError as error:
            # Its traceback would keep `start` alive.
            self.failure = error.with_traceback(None)
            self.mass[:] = np.nan
        self.is_sound = self.failure is None
        terms = [value for _, group in block.agents.totals for value in group.values(self.point)]
        self.sums = np.array([*map(np.sum, terms), *[self.decay] * len(block.own_equations)])
        self.gross_sums = np.array([np.abs(value).sum() for value in terms])

    def _solve(self, start: StationaryDiffusion | None) -> None:
        block, point = self.block, self.point
        forward, *multipliers = block.agents.sweeps[block.distribution :]
        if block.problem:
            inspection.check_processes(block, point)
            inspection.check_discounting(self)
            self._solve_problem(start)
            bands = self.bands(forward)
            shares = banded.inverse_iteration(bands, -1e-12 * max(np.abs(bands).max(), 1.0), block.types)
            self.mass[:] = shares * np.repeat(block.weights(point.values), block.count // block.types)
        else:
            self.decay, shares, self.is_simple = banded.lowest_eigenpair(self.bands(forward))
            self.mass[:] = shares * np.prod([point.values[name] for name in block.own_unknowns])
        self._shares = shares
        for sweep in multipliers:
            if is_pointwise(sweep):
                solve_pointwise(sweep, point)
            else:
                right = -np.broadcast_to(sweep.equation.values(point)[0], (1, block.count))
                (point.field(sweep.fields[0])[:],), leak = self.solve_static(sweep, right, 0.0)
                self.leaks.append(float(np.abs(leak).max() / (np.abs(right).sum() + 1e-4)))

    def _solve_problem(self, start: StationaryDiffusion | None) -> None:
        """From another steady state; or else from a value that is linear in the state, over ever longer horizons."""
        block, point = self.block, self.point
        sweeps = block.agents.sweeps[: block.distribution]
        value, forward, backward = (point.field(sweep.fields[0]) for sweep in sweeps[:3])

        def solve(impatience: float) -> None:
            def update_value(count: int) -> None:
                self._own.clear()
                bands = self.bands(sweeps[0])
                extra = bands.sum(axis=0).mean() * (impatience // 2**count)
                residual = sweeps[0].equation.values(point)[0]
                value[:] -= banded.solve(banded.plus_diagonal(bands, extra), residual[None])[0]

            policies.iterate(block, point, update_value)
            self._own.clear()

        if start:
            for name in (name for sweep in sweeps for name in sweep.fields):
                self.fields[name][:] = start.fields[name]
            with contextlib.suppress(SolveError):
                return solve(0)
        failures = []
        for slope in (1.0, -1.0):
            value[:], forward[:], backward[:] = slope * point.grid(block.state), slope, slope
            try:
                return solve(_FIRST_HORIZON)
            except SolveError as error:
                failures.append(error)
        raise failures[0]

    def evaluate(self, jacobian: Jacobian, first_row: int = 0) -> list[Slope]:
        values, count = jacobian.kernel(self.point), self.block.count
        return [(first_row + row, ref, np.broadcast_to(x, count)) for (row, ref), x in zip(jacobian.entries, values)]

    def own(self, sweep: Sweep) -> list[Slope]:
        if sweep.fields not in self._own:
            self._own[sweep.fields] = self.evaluate(sweep.own)
        return self._own[sweep.fields]

    def bands(self, sweep: Sweep, z: Array | None = None) -> Array:
        """The sweep's matrix for each z, or for the steady state."""
        refs: list[Ref] = [ref for _, ref in sweep.own.entries]
        width, factors = banded.width_of(refs), np.ones(1) if z is None else z
        bands = np.zeros((len(factors), 2 * width + 1, self.block.count), factors.dtype)
        for _, ref, slope in self.own(sweep):
            bands[:, ref.offset + width] += np.outer(factors**ref.lag, slope)
        return bands[0] if z is None else bands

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
        block, bands = self.block, self.bands(sweep)

        def by_type(array: Array) -> Array:
            return array.reshape(*array.shape[:-1], block.types, -1)

        singular = np.ones(block.types, dtype=bool)
        if sweep.fields != (block.mass_name,):
            rounding = 64 * np.finfo(float).eps * max(np.abs(slope).max() for _, _, slope in self.own(sweep))
            singular = by_type(np.abs(banded.transposed(bands).sum(axis=0))).max(axis=1) <= rounding
            if not block.problem or not singular.any():
                return banded.solve(bands, right), np.zeros(1)
        shares = by_type(self._shares)
        modes = ((np.arange(shares.shape[1]) == shares.argmax(axis=1)[:, None]) & singular[:, None]).ravel()
        bands = banded.plus_diagonal(bands, modes * (1 + np.abs(bands[len(bands) // 2])) - self.decay)
        left = by_type(banded.solve(banded.transposed(bands), 1.0 * modes[None])[0])
        leak = -(by_type(right) * left).sum(axis=-1) / np.where(singular, (left * shares).sum(axis=-1), 1.0)
        x = by_type(banded.solve(bands, right + (leak[..., None] * shares).reshape(right.shape)))
        x = x + (singular * (total - x.sum(axis=-1)))[..., None] * shares
        return x.reshape(right.shape), leak

    @cached_property
    def _responses(self) -> Responses:
        return Responses(self)

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        return self._responses.symbol(z, names)

    def slopes(self, names: Sequence[str]) -> Array:
        return np.full((len(self.sums), len(names)), np.nan) if self.failure else self._responses.long_run(names)

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> DiffusionTransition:
        return DiffusionTransition(self.block, span, initial, self.fields, warm_start)

    def value_along(self, span: Span) -> Callable[[Array, Array], Array]:
        """The value at the span's first date, as a function of each date's utility and of the value after the last.

        `span` has a journey's fields, whose choices are kept.
        """
        count, chunks = self.block.count, list(in_chunks(span, self.block.count))
        recursion = Recursion(self.block.agents.sweeps[0], span.periods, count, Workspace())
        for dates, part in chunks:
            recursion.factor(dates, part)

        def first(utility: Array, last: Array) -> Array:
            x = np.zeros((len(span.series), count + 2))
            x[span.rows(), 1:-1], x[span.stop :, 1:-1] = utility, last
            for dates, part in reversed(chunks):
                recursion.solve(dates, x, part.start)
            return x[span.start, 1:-1]

        return first

    def lottery(self, setting: Setting, values: Mapping[str, Any]) -> sparse.csr_array:
        """Row i splits node i's mass between the two nodes around its new state, which keeps the mean."""
        block, points, nodes = self.block, self.block.points, np.arange(self.block.count)
        levels = {name: with_ghosts(block.along(name, x)) for name, x in block.axes(self.point.values).items()}
        moved = np.broadcast_to(setting.value.kernel(Point(values, levels))[0], block.count)
        if not self.mass[~((moved >= points[0] - 1e-12) & (moved <= points[-1] + 1e-12))].sum() < 1e-6:
            message = f"{setting.value.label.text} puts some agents off their grid."
            raise InputError("bad-grid", message, "Widen the grid.", setting.value.label.place)
        position = np.interp(np.nan_to_num(moved), points, np.arange(len(points)))
        cell, stride = np.minimum(position.astype(int), len(points) - 2), block.count // block.types // len(points)
        lower, share = nodes + stride * (cell - block.along(block.state, np.arange(len(points)))), position - cell
        places = np.r_[nodes, nodes], np.r_[lower, lower + stride]
        return sparse.csr_array((np.r_[1 - share, share], places), (block.count, block.count))

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        return self.fields | {self.block.mass_name: with_ghosts(self.mass @ self.lottery(settings[0], values))}

    def holdings(self, fields: Fields) -> dict[str, float]:
        block = self.block
        mean = float(fields[block.mass_name] @ block.grids[block.state])
        return {block.agents.grid.state: mean} if block.problem else {}

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        return inspection.inspect_steady_state(self)

    def panel(self) -> Panel:
        return self.block.panel(self.point)
