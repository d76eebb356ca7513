"""One period of the households' problem, by the compiled loops."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from hagrid.agents.households.choice.conditions import Guess
from hagrid.agents.households.choice.expectations import Expectations
from hagrid.agents.households.choice.period import Choice, Policies
from hagrid.agents.households.compiled.loops import machine_code
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.space import Space
from hagrid.arrays import Array
from hagrid.numerics.pointwise import EXACT, Effort
from hagrid.runtime.records import Households, Loop, Loops

Key = tuple[str, int]
# These steps are undamped, so points that need more are left to the general method.
_MOST_STEPS = 6


class CompiledChoice(Choice):
    """The kernels read a table, with a row for each field and a column for each point."""

    def __init__(self, record: Households, space: Space, compiled: Loops) -> None:
        super().__init__(record, space)
        self._loops = compiled
        self._system = record.given if record.inverse else record.joint
        self._shared = machine_code(compiled.folder)
        self._rows = {(ref.name, ref.lag): row for row, ref in enumerate(compiled.fields)}
        # A last row takes the fields that no kernel reads.
        self._table = np.empty((len(self._rows) + 1, space.size))
        self._scalars = np.empty(0)
        self._nodes = [*space.nodes, np.zeros(1)][:2]
        self._given = [*((process.name, 0) for process in record.processes), *self.old_states]
        is_ordinary = bool(record.grids and record.expectations) and not self.reads_expectations
        self._covers = is_ordinary and len(self._system.unknowns) <= 2

    def solve(
        self, section: CrossSection, expected: Array, orientation: Array, guess: Guess | None, effort: Effort = EXACT
    ) -> Policies:
        policies = None
        if self._covers and guess is not None:
            reads = (
                section.aggregate(ref.name, ref.lag) if ref.kind == "aggregate" else section.values[ref.name]
                for ref in self._loops.scalars
            )
            self._scalars = np.fromiter(reads, float, len(self._loops.scalars))
            self._put((key, section.fields[key]) for key in self._given)
            if self.record.inverse:
                policies = self._by_inverse(section, expected, guess, effort)
            else:
                policies = self._jointly(section, expected, orientation, guess, effort)
        return policies or super().solve(section, expected, orientation, guess, effort)

    def _put(self, fields: Iterable[tuple[Key, Any]]) -> None:
        table = self._table.reshape(-1, *self.space.shape)
        for key, value in fields:
            table[self._rows.get(key, -1)] = value

    def _run(self, loop: Loop, table: Array | None = None) -> Array:
        table = self._table if table is None else table
        out = np.empty((loop.outputs, table.shape[1]))
        loop.function(table, self._scalars, out, table.shape[1])
        return out

    def _by_inverse(self, section: CrossSection, expected: Array, guess: Guess, effort: Effort) -> Policies | None:
        (state,) = self.states
        shape = self.space.shape
        size = self.space.size
        known = {(name, 0): each for name, each in zip(self.record.expectations, expected)}
        known[state, 0] = self.space.points[0]
        self._put(known.items())
        inverted = self._run(self._loops.inverse)
        bounds = self.bounds(section)
        chosen = np.empty(size)
        held = np.empty(size, dtype=bool)
        if not self._shared.interpolate_back(inverted[0], self._nodes[0], bounds[0, 0], bounds[1, 0], chosen, held):
            return None
        known |= zip([(state, -1), *((name, 0) for name in self.record.variables)], inverted.reshape(-1, *shape))
        fields = {(state, 0): chosen.reshape(shape)}
        self._put(fields.items())
        if self._system.unknowns and not self._newton(guess, bounds, None, np.ones(0), effort):
            return None
        return self._finished(section, expected, fields, held.reshape(1, *shape), section.replaced(known))

    def _jointly(
        self, section: CrossSection, expected: Array, orientation: Array, guess: Guess, effort: Effort
    ) -> Policies | None:
        solved = self._newton(guess, self.bounds(section), self.expectations(section, expected), orientation, effort)
        if not solved:
            return None
        found, held = (each[: len(self.states)].reshape(-1, *self.space.shape) for each in solved)
        return self._finished(section, expected, {(name, 0): x for name, x in zip(self.states, found)}, held, None)

    def _newton(
        self, guess: Guess, bounds: Array, expectations: Expectations | None, orientation: Array, effort: Effort
    ) -> tuple[Array, Array] | None:
        """`numerics.pointwise` without its safeguards, as compiled loops. If that fails it gives None.

        Else it gives the unknowns, which are also put in the table, and where they are held.

        Only states among them need `expectations`, and have an `orientation`.
        """
        unknowns = self._system.unknowns
        size = len(unknowns)
        count = self.space.size
        bounded = len(orientation)
        x = np.zeros((2, count))
        found = np.empty((2, count))
        held = np.empty((2, count), dtype=bool)
        x[:size] = [flat(guess[name, 0], self.space.shape) for name in unknowns]
        np.clip(x[:bounded], bounds[0, :bounded], bounds[1, :bounded], out=x[:bounded])
        signs = np.concatenate([orientation, np.ones(2 - bounded)])
        rows, expected_rows = (
            np.array([self._rows.get((name, 0), -1) for name in names])
            for names in (unknowns, self.record.expectations)
        )
        table = self._table
        points = np.arange(count)
        kept = np.empty(count, dtype=np.intp)
        slopes = np.empty((len(expected_rows), 2, count))
        roots = np.array(expectations.roots if expectations else [])
        powers = np.array(expectations.powers if expectations else [], dtype=float)
        for _ in range(_MOST_STEPS):
            table[rows] = x[:size, :count]
            if expectations:
                starts = self.space.row_starts[points[:count]]
                self._shared.read_expectations(
                    table, expected_rows, x, starts, self._nodes[0], self._nodes[1], roots, powers, slopes, count
                )
            out = self._run(self._loops.newton, table)
            count = self._shared.newton_step(
                out, slopes, signs, size, bounded, bounds, effort.last_step, x, points, kept, found, held, count
            )
            if count <= 0:
                break
            table = table.take(kept[:count], axis=1)
        if count:
            return None
        self._table[rows] = found[:size]
        return found, held

    def _finished(
        self,
        section: CrossSection,
        expected: Array,
        fields: dict[Key, Array],
        held: Array,
        endogenous: CrossSection | None,
    ) -> Policies | None:
        shape = self.space.shape
        variables = dict(
            zip(((x, 0) for x in self.record.variables), self._run(self._loops.explicit).reshape(-1, *shape))
        )
        self._put(variables.items())
        carried = self._run(self._loops.carried).reshape(-1, *shape)
        if not (self._run(self._loops.positive).min(initial=0.0) >= 0 and np.isfinite(carried.sum())):
            return None
        return Policies(section.replaced(fields | variables), expected, carried, held, None, endogenous)
