"""Agents in continuous time, as the aggregate solvers see them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hagrid.agents.capabilities import Lifetimes, Preferences, SolvedPath
from hagrid.agents.diffusion import inspection
from hagrid.agents.diffusion.discretisation import Discretisation
from hagrid.agents.diffusion.lifetimes import DiffusionLifetimes
from hagrid.agents.diffusion.paths import DiffusionTransition
from hagrid.agents.diffusion.responses import Responses
from hagrid.agents.diffusion.steady import SteadyDiffusion, solve_diffusion
from hagrid.agents.interface import Block, Draft, Fields, StationaryAgents, WarmStart
from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice
from hagrid.panels import Panel
from hagrid.runtime.points import Span, with_ghosts
from hagrid.runtime.records import Setting


class DiffusionBlock(Discretisation, Block):
    def solve_steady_state(self, values: Mapping[str, Any], *starts: StationaryAgents) -> StationaryDiffusion:
        """Only a start on the same grid would save time."""
        inputs = np.array([values[name] for name in (*self.agents.reads, *self.own_unknowns)])
        known = [x for x in starts if isinstance(x, StationaryDiffusion) and x.block.shape == self.shape]
        for start in known:
            if start.block is self and np.array_equal(start.inputs, inputs):
                return start
        return StationaryDiffusion(self, values, inputs, next((x.steady for x in known if x.is_sound), None))


class StationaryDiffusion(StationaryAgents):
    """If it cannot be solved, `failure` says why and the sums are NaN, so that a search can step back."""

    block: DiffusionBlock

    def __init__(
        self, block: DiffusionBlock, values: Mapping[str, Any], inputs: Array, start: SteadyDiffusion | None
    ) -> None:
        self.block = block
        self.inputs = inputs
        self.failure: HagridError | None = None
        try:
            self._steady = steady = solve_diffusion(block, values, start)
        except HagridError as error:
            # Its traceback would keep `start` alive.
            self.failure = error.with_traceback(None)
            self.sums = np.full(len(block.rows) + len(block.own_equations), np.nan)
            self.gross_sums = np.full(len(block.rows), np.nan)
            self.fields = {}
        else:
            terms = [value for _, group in block.agents.totals for value in group.values(steady.point)]
            self.sums = np.array([*map(np.sum, terms), *(steady.decay for _ in block.own_equations)])
            self.gross_sums = np.array([np.abs(value).sum() for value in terms])
            self.fields = steady.fields
        self.is_sound = self.failure is None

    @property
    def steady(self) -> SteadyDiffusion:
        """Raises the failure, if there is one."""
        if self.failure:
            raise self.failure
        return self._steady

    @cached_property
    def _responses(self) -> Responses:
        return Responses(self.steady)

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        return self._responses.symbol(z, names)

    def slopes(self, names: Sequence[str]) -> Array:
        return np.full((len(self.sums), len(names)), np.nan) if self.failure else self._responses.long_run(names)

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> DiffusionTransition:
        return DiffusionTransition(self.block, span, initial, self.fields, warm_start)

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        mass = self.steady.mass @ self.steady.lottery(settings[0], values)
        return self.fields | {self.block.mass_name: with_ghosts(mass)}

    def holdings(self, fields: Fields) -> dict[str, float]:
        block = self.block
        mean = float(fields[block.mass_name] @ block.grids[block.state])
        return {block.agents.grid.state: mean} if block.problem else {}

    def inspect(self) -> list[Notice]:
        return inspection.inspect_steady_state(self.steady)

    def panel(self) -> Panel:
        return self.block.panel(self.steady.point)

    def on_lower_bound(self, state: str) -> Array:
        """The bound is the grid's first node."""
        block = self.block
        return block.shaped(block.along(state, 1.0 * (block.points == block.points[0])))

    def jacobians(self, names: Sequence[str], periods: int) -> Array:
        """A column at a time: each is one sweep of the linearised equations through time."""
        values = self.steady.point.values
        reach = max(abs(ref.lag) for group in self.block.agents.groups() for _, ref in group.reads)
        reach = max(reach, *(abs(ref.lag) for sweep in self.block.agents.sweeps for _, ref in sweep.own.entries))
        read = [name for name in self.block.agents.reads if name not in names]
        columns = {name: index for index, name in enumerate((*names, *read))}
        series = np.tile([values[name] for name in columns], (periods + 3 * reach, 1))
        # Agents see the last date again as a lag, so the span goes on past it.
        span = Span(values, series=series, columns=columns, start=reach, stop=periods + 2 * reach)
        respond = self.solve_transition(span, self.fields, {}).jacobian()
        result = np.empty((len(self.block.rows), len(names), periods, periods))
        for column, date in np.ndindex(len(names), periods):
            change = np.zeros_like(series)
            change[reach + date, column] = 1.0
            result[:, column, :, date] = respond(change)[:periods].T
        return result

    def lifetimes(self, preferences: Preferences, path: SolvedPath | None) -> Lifetimes:
        return DiffusionLifetimes(self.steady, preferences, path)
