"""The equations of all dates at once, with the aggregates' paths as the unknowns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.runtime.points import Span
from hagrid.solve.economy import Economy
from hagrid.solve.linear.solution import LinearSolution


@dataclass(frozen=True, eq=False)
class PathEquations:
    """Everything is a deviation from the steady state of `linear`, where the path ends.

    `given` has a column for each series and a row for each date, with `margin` more rows at both
    ends. It holds the initial conditions and the varexo. `initial` holds each block's fields before
    date 0. After the last date the unknowns are at their steady state, or with `exact_end`
    they follow the first-order solution. `share` is how much of the end's imbalance counts.
    """

    linear: LinearSolution
    given: Array
    initial: list[Fields]
    exact_end: bool = False
    smoothing: float = 0.0
    share: float = 1.0

    @property
    def margin(self) -> int:
        return margin(self.linear)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.given) - 2 * self.margin, len(self.linear.economy.variables)

    @property
    def inside(self) -> tuple[slice, slice]:
        return slice(self.margin, -self.margin), slice(self.shape[1])

    def scaled(self, share: float) -> PathEquations:
        """The same problem with only a share of its shocks and initial gaps."""
        initial = [{name: share * gap for name, gap in fields.items()} for fields in self.initial]
        return replace(self, given=share * self.given, initial=initial, share=share * self.share)

    @cached_property
    def _with_tail(self) -> sparse.csr_array:
        """Maps flattened series to themselves, with their terminal rows filled in."""
        size, space = self.given.size, self.linear.state_space
        identity = sparse.eye_array(size, format="csr")
        if not (self.exact_end and space and space.states):
            return identity
        end, width = len(self.given) - self.margin, self.given.shape[1]
        blocks, power = [], np.eye(len(space.states))
        for _ in range(self.margin):
            blocks.append(space.observation @ power)
            power = space.transition @ power
        tail = sparse.coo_array(np.vstack(blocks))
        columns = np.array([(end + lag) * width + series for series, lag in space.states])
        return identity + sparse.csr_array((tail.data, (end * width + tail.row, columns[tail.col])), (size, size))

    @cached_property
    def embedding(self) -> sparse.csr_array:
        """Maps the flattened unknowns to the flattened series."""
        return self._with_tail[:, np.arange(self.given.size).reshape(self.given.shape)[self.inside].ravel()]

    def deviations(self, x: Array) -> Array:
        flat = self._with_tail @ self.given.ravel() + self.embedding @ x
        return np.asarray(flat.reshape(self.given.shape))

    def span(self, deviations: Array) -> Span:
        return Span(
            self.linear.steady.values,
            smoothing=self.smoothing,
            series=self.linear.levels + deviations,
            columns=self.linear.economy.columns,
            start=self.margin,
            stop=len(deviations) - self.margin,
        )

    def without_sums(self, span: Span) -> Array:
        """The residuals by date, before the agents' sums are added."""
        table: Array = span.table(self.linear.economy.residuals(span)) - (1 - self.share) * self.linear.imbalance
        return table


def margin(linear: LinearSolution) -> int:
    """Twice the reach: a planner's welfare includes equations of dates just outside the horizon."""
    return 2 * linear.economy.program.reach


def stacked(economy: Economy, span: Span, slopes: Array) -> sparse.csr_array:
    """The aggregate equations' slopes, given by date, as a matrix from flattened series to flattened residuals."""
    width, height = len(economy.series), len(economy.labels)
    dates = np.arange(span.periods)[:, None]
    rows = dates * height + np.array([row for row, _ in economy.entries], dtype=int)
    offsets = np.array([ref.lag * width + economy.columns[ref.name] for _, ref in economy.entries], dtype=int)
    places = rows.ravel(), ((dates + span.start) * width + offsets).ravel()
    shape = span.periods * height, span.series.size
    return sparse.csr_array((slopes.ravel(), places), shape)
