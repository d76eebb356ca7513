"""A block in continuous time along a path: one sweep through time for each field."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, Notice, SolveError
from hagrid.runtime.records import Sweep
from hagrid.solve.agents.diffusion import inspection, policies
from hagrid.solve.agents.diffusion.banded import Recursion
from hagrid.solve.agents.diffusion.sweeps import in_chunks, is_pointwise, solve_pointwise, tabulate
from hagrid.solve.agents.diffusion.tangents import SummedSlopes, SweepTangent
from hagrid.solve.agents.interface import Fields, Memory, Panel
from hagrid.solve.windows import Span, shifted

if TYPE_CHECKING:
    from hagrid.solve.agents.diffusion.block import DiffusionBlock


class DiffusionJourney:
    """If the agents' problem cannot be solved, `failure` says why and the sums are NaN."""

    def __init__(self, block: DiffusionBlock, span: Span, initial: Fields, terminal: Fields, memory: Memory) -> None:
        self.block, self._terminal = block, terminal
        self.fields: Fields = {name: np.zeros((len(span.series), block.count + 2)) for name in terminal}
        for name, x in self.fields.items():
            x[: span.start], x[span.stop :] = initial[name], terminal[name]
        self.span = span = replace(span, grids=block.grids, fields=self.fields)
        self._parts = list(in_chunks(span, block.count))
        self.recursions: dict[tuple[str, ...], Recursion] = {}
        self.failure: HagridError | None = None
        self.sums = np.full((span.periods, len(block.rows)), np.nan)
        if block.problem:
            _check_types(block, initial[block.mass_name] - terminal[block.mass_name])
            try:
                inspection.check_processes(block, span)
                self._solve_problem(memory)
            except HagridError as error:
                self.failure = memory["failure"] = error
                return
        for sweep in block.agents.sweeps[block.distribution :]:
            if is_pointwise(sweep):
                for _, part in self._parts:
                    solve_pointwise(sweep, part)
            else:
                self._correct(sweep)
        for rows, group in block.agents.totals:
            for dates, part in self._parts:
                for column, value in enumerate(group.values(part), block.rows.index(rows[0])):
                    self.sums[dates, column] = np.sum(value, axis=-1)

    def _correct(self, sweep: Sweep) -> None:
        """The equation is linear in its field, so one Newton step solves it."""
        span, x = self.span, self.fields[sweep.fields[0]]
        refs = [ref for _, ref in sweep.own.entries]
        recursion = self.recursions[sweep.fields] = Recursion(refs, tabulate(sweep.own.kernel, span, self.block.count))
        step = np.zeros_like(x)
        for _, part in self._parts:
            step[part.rows(), 1:-1] = sweep.equation.values(part)[0]
        recursion.solve(step, span.start)
        x -= step

    def _solve_problem(self, memory: Memory) -> None:
        """From the last trial's choices, or else from those of the steady state."""
        sweeps, rows = self.block.agents.sweeps[: self.block.distribution], self.span.rows()
        names = [name for sweep in sweeps for name in sweep.fields]

        def solve(start: Fields) -> None:
            for name in names:
                self.fields[name][rows] = start[name]
            policies.iterate(self.block, [part for _, part in self._parts], lambda _: self._correct(sweeps[0]))
            memory["choices"] = {name: self.fields[name][rows] for name in names}

        if "choices" in memory:
            with contextlib.suppress(SolveError):
                return solve(memory["choices"])
        return solve(self._terminal)

    def tangent(self) -> DiffusionResponse:
        if self.failure:
            raise self.failure
        return DiffusionResponse(self)

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        block, mass = self.block, self.span.field(self.block.mass_name)
        date, node = np.unravel_index(np.argmin(mass), mass.shape)
        if mass[date, node] < -1e-12:
            where, sweep = block.where(node, self.span.values), block.agents.sweeps[block.distribution]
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


def _check_types(block: DiffusionBlock, gap: Array) -> None:
    if block.types > 1 and np.abs(shifted(gap, 0).reshape(block.types, -1).sum(axis=1)).max() > 1e-9:
        message = f"A path changes the weights of the permanent types of '{block.name}', but nobody changes type."
        place = next(x for x in block.agents.processes if x.kind == "types").arguments.labels[0].place
        raise InputError("bad-process", message, "Use --set to compare the two steady states.", place)


class DiffusionResponse:
    """Exact directional derivatives of a journey."""

    is_exact = True

    def __init__(self, journey: DiffusionJourney) -> None:
        self._block, self._span = block, span = journey.block, journey.span
        self._of_sweeps = [
            SweepTangent(sweep, span, block.count, journey.recursions.get(sweep.fields))
            for sweep in block.agents.sweeps
        ]
        self._of_sums = [(rows, SummedSlopes(group.slopes, span, block.count)) for rows, group in block.agents.totals]

    def __call__(self, change: Array) -> Array:
        return self._sweep(change, None)[0]

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        block, span = self._block, self._span
        if initial and block.problem:
            _check_types(block, initial[block.mass_name])
        sums, fields = self._sweep(change, initial)
        private = (name for sweep in block.agents.sweeps[: block.distribution + 1] for name in sweep.fields)
        changes = {name: fields[name][span.rows(), 1:-1].copy() for name in private}
        return sums, lambda: block.panel(span, changes)

    def _sweep(self, change: Array, initial: Fields | None) -> tuple[Array, Fields]:
        fields, sums = Fields(), np.zeros((self._span.periods, len(self._block.rows)))
        for tangent in self._of_sweeps:
            tangent.solve(change, fields, initial)
        for rows, slopes in self._of_sums:
            first = self._block.rows.index(rows[0])
            slopes.add(sums[:, first : first + len(rows)], change, fields)
        return sums, fields
