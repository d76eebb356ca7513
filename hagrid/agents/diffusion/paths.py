"""A block in continuous time along a path: one sweep through time for each field."""

from __future__ import annotations

import contextlib
import weakref
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hagrid.agents.checks import check_types_kept
from hagrid.agents.diffusion import inspection, policies
from hagrid.agents.diffusion.chunks import in_chunks
from hagrid.agents.diffusion.discretisation import Discretisation
from hagrid.agents.diffusion.processes import check_processes
from hagrid.agents.diffusion.recursion import Recursion
from hagrid.agents.diffusion.sweeps import is_pointwise, solve_pointwise
from hagrid.agents.diffusion.tangents import SummedSlopes, SweepTangent, in_passes
from hagrid.agents.diffusion.workspace import Workspace
from hagrid.agents.interface import Fields, WarmStart
from hagrid.agents.tolerances import NOBODY
from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice, SolveError
from hagrid.panels import Panel
from hagrid.runtime.points import Span, shifted
from hagrid.runtime.records import Sweep


class DiffusionTransition:
    """If the agents' problem cannot be solved, `failure` says why and the sums are NaN."""

    def __init__(
        self, block: Discretisation, span: Span, initial: Fields, terminal: Fields, warm_start: WarmStart
    ) -> None:
        self.block = block
        self._terminal = terminal
        workspace = warm_start.setdefault("workspace", Workspace())
        # Spare memory lasts as long as the search, and not as long as the path that it finds.
        self.workspace = weakref.ref(workspace)
        self.fields = {name: workspace.zeros(len(span.series), block.count + 2) for name in terminal}
        for name, x in self.fields.items():
            x[: span.start] = initial[name]
            x[span.stop :] = terminal[name]
        self.span = span = replace(span, grids=block.grids, fields=self.fields)
        self.chunks = list(in_chunks(span, block.count))
        linked = (sweep for sweep in block.agents.sweeps if not is_pointwise(sweep))
        self.recursions = {sweep.fields: Recursion(sweep, span.periods, block.count, workspace) for sweep in linked}
        self.failure: HagridError | None = None
        self.is_draft = False
        self.sums = np.full((span.periods, len(block.rows)), np.nan)
        if block.problem:
            _check_types(block, initial[block.mass_name] - terminal[block.mass_name])
            try:
                check_processes(block, span)
                self._solve_problem(warm_start)
            except HagridError as error:
                self.failure = error
                return
        for sweep in block.agents.sweeps[block.distribution :]:
            self._solve(sweep)
        for rows, group in block.agents.totals:
            for dates, part in self.chunks:
                for column, value in enumerate(group.values(part), block.rows.index(rows[0])):
                    self.sums[dates, column] = np.sum(value, axis=-1)

    def _solve(self, sweep: Sweep) -> None:
        if recursion := self.recursions.get(sweep.fields):
            for dates, part in reversed(self.chunks) if recursion.is_backward else self.chunks:
                recursion.correct(dates, part)
        else:
            for _, part in self.chunks:
                solve_pointwise(sweep, part)

    def _solve_problem(self, warm_start: WarmStart) -> None:
        """Backwards, a chunk of dates at a time, so that each takes only the iterations that it needs."""
        names = [name for sweep in self.block.agents.sweeps[: self.block.distribution] for name in sweep.fields]
        own = {name: self.fields[name] for name in names}
        for dates, part in reversed(self.chunks):
            self._solve_choices(dates, part, own, warm_start.get("choices"))
        warm_start["choices"] = own

    def _solve_choices(self, dates: slice, part: Span, own: Fields, before: Fields | None) -> None:
        """From the last trial, with its value moved as the next date's has just moved; or else from the next date."""
        rows = part.rows()
        sweep = self.block.agents.sweeps[0]
        recursion = self.recursions[sweep.fields]
        (value,) = sweep.fields

        def iterate() -> None:
            policies.iterate(self.block, part, lambda _: recursion.correct(dates, part))

        if before:
            for name, x in own.items():
                x[rows] = before[name][rows]
            own[value][rows] += own[value][part.stop] - before[value][part.stop]
            with contextlib.suppress(SolveError):
                return iterate()
        for x in own.values():
            x[rows] = x[part.stop]
        return iterate()

    def jacobian(self) -> DiffusionJacobian:
        if self.failure:
            raise self.failure
        return DiffusionJacobian(self)

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        block = self.block
        mass = self.span.field(self.block.mass_name)
        date, node = np.unravel_index(np.argmin(mass), mass.shape)
        if mass[date, node] < -NOBODY:
            where = block.where(node, self.span.values)
            sweep = block.agents.sweeps[block.distribution]
            message = f"The mass of '{block.name}' is negative in period {date}, at {where}."
            remedy = "Growth times the time step must stay below 1: shorten the step."
            raise SolveError("negative-mass", message, remedy, sweep.equation.labels[0].place)
        if not block.problem:
            return []
        inspection.check_maximum(block, self.span)
        already = inspection.crowded_top(block, shifted(self._terminal[block.mass_name], 0))
        return [] if already else inspection.crowded_top(block, mass, "On a path, up to ")

    def panel(self) -> Panel:
        return self.block.panel(self.span)


def _check_types(block: Discretisation, gap: Array) -> None:
    if block.types > 1:
        check_types_kept(block.name, block.agents.processes, shifted(gap, 0).reshape(block.types, -1).sum(axis=1))


class DiffusionJacobian:
    """Exact directional derivatives of a transition."""

    is_exact = True

    def __init__(self, transition: DiffusionTransition) -> None:
        self._block, self._span = block, span = transition.block, transition.span
        workspace = transition.workspace() or Workspace()
        self._changes = {name: workspace.zeros(*x.shape) for name, x in transition.fields.items()}
        self._of_sweeps = [
            SweepTangent(sweep, span, block.count, transition.recursions.get(sweep.fields), self._changes, workspace)
            for sweep in block.agents.sweeps
        ]
        self._order = list(in_passes(self._of_sweeps, [dates for dates, _ in transition.chunks]))
        self._of_sums = [
            (rows, SummedSlopes(group.slopes, span, block.count, workspace)) for rows, group in block.agents.totals
        ]

    def __call__(self, change: Array) -> Array:
        return self._sweep(change, None)

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        block, span = self._block, self._span
        if initial and block.problem:
            _check_types(block, initial[block.mass_name])
        sums = self._sweep(change, initial)
        private = (name for sweep in block.agents.sweeps[: block.distribution + 1] for name in sweep.fields)
        changes = {name: self._changes[name][span.rows(), 1:-1].copy() for name in private}
        return sums, lambda: block.panel(span, changes)

    def _sweep(self, change: Array, initial: Fields | None) -> Array:
        """Overwrites the changes of the fields, and gives those of the sums."""
        for name, x in self._changes.items():
            x[: self._span.start] = initial[name] if initial else 0.0
        for tangent in self._of_sweeps:
            tangent.begin(change)
        for tangent, dates in self._order:
            tangent.solve(dates)
        sums = np.zeros((self._span.periods, len(self._block.rows)))
        for rows, slopes in self._of_sums:
            first = self._block.rows.index(rows[0])
            slopes.add(sums[:, first : first + len(rows)], change, self._changes)
        return sums
