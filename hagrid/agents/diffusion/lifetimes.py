"""Expected discounted utility in continuous time, under the choices that agents were found to make."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hagrid.agents.capabilities import Lifetimes, Preferences, SolvedPath
from hagrid.agents.diffusion import banded
from hagrid.agents.diffusion.chunks import in_chunks
from hagrid.agents.diffusion.recursion import Recursion
from hagrid.agents.diffusion.steady import SteadyDiffusion
from hagrid.agents.diffusion.workspace import Workspace
from hagrid.arrays import Array
from hagrid.runtime.points import Span
from hagrid.runtime.records import Setting


class DiffusionLifetimes(Lifetimes):
    """The value's own equation, with the scaled utility as its right side."""

    def __init__(self, steady: SteadyDiffusion, preferences: Preferences, path: SolvedPath | None) -> None:
        block = steady.block
        self._steady = steady
        self._preferences = preferences
        self._sweep = block.agents.sweeps[0]
        self.mass = steady.mass
        self.states = {(name, 0): block.along(name, x) for name, x in block.axes(preferences.values).items()}
        self._span = replace(path.span, grids=block.grids, fields=path.fields) if path else None
        if self._span:
            self._chunks = list(in_chunks(self._span, block.count))
            self._recursion = Recursion(self._sweep, self._span.periods, block.count, Workspace())
            for dates, part in self._chunks:
                self._recursion.factor(dates, part)

    def in_steady_state(self, scales: Array) -> Array:
        point = replace(self._steady.point, values=self._preferences.scaled(scales[:, None]))
        return banded.solve(self._steady.bands(self._sweep), self._preferences.flow(point, self.mass))

    def along_path(self, scales: Array) -> Array:
        values = self.in_steady_state(scales)
        if self._span is None:
            return values
        return np.array([self._first_value(self._span, scale, last) for scale, last in zip(scales, values)])

    def _first_value(self, span: Span, scale: float, last: Array) -> Array:
        """The value at the span's first date, from that after its `last`."""
        block = self._steady.block
        scaled = replace(span, values=self._preferences.scaled(scale))
        x = np.zeros((len(span.series), block.count + 2))
        x[span.rows(), 1:-1] = self._preferences.flow(scaled, span.field(block.mass_name))
        x[span.stop :, 1:-1] = last
        for dates, part in reversed(self._chunks):
            self._recursion.solve(dates, x, part.start)
        return x[span.start, 1:-1].copy()

    def moves(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> sparse.csr_array:
        return self._steady.lottery(settings[0], values)

    def shaped(self, array: Array) -> Array:
        return self._steady.block.shaped(array)
