"""A period's exogenous draw, on the histories, when aggregates move the chains."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hagrid.agents.households.cross_section import CrossSection
from hagrid.agents.households.processes import COMPLEX_STEP, Exogenous, exogenous, exogenous_slopes, fault_in
from hagrid.agents.tolerances import SUMS_TO_ONE
from hagrid.agents.truncation.histories import Histories
from hagrid.agents.truncation.terms import Sloped, Term
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.points import Span
from hagrid.runtime.records import Households, Ref

# A central difference moves an input by this share of itself, or of the second number if that is larger.
_STEP, _LEAST_SIZE = 1e-5, 1e-2
# The chance that a move keeps on a path: too little to change any sum.
_TRACE = 1e-30
# A move that has no history may have this chance on a path, which is the error of the aggregates that set it.
_IMPOSSIBLE = 1e-9


class Draw(NamedTuple):
    """The chance of each move, and each process's value in each history; or their derivatives."""

    chances: Term
    values: dict[str, Term]


def steered_names(record: Households) -> list[str]:
    """The aggregates that a planner chooses, among those that move the chains."""
    read = {ref.name for process in record.processes for _, ref in process.arguments.slopes.entries}
    return sorted(read & set(record.adjoint.conditions)) if record.adjoint else []


class Draws:
    """Each method gives the draw, and then its derivative by each of `steered_names`."""

    def __init__(self, record: Households, histories: Histories) -> None:
        self._processes = record.processes
        self._histories = histories
        refs = {ref for process in record.processes for _, ref in process.arguments.reads}
        self.moving = sorted(ref for ref in refs if ref.kind == "aggregate")
        self.steered = [Ref("aggregate", name) for name in steered_names(record)]

    def _column(self, chains: Exogenous) -> Array:
        histories = self._histories
        values = (x[histories.states[:, -1], 0] for x in chains.values.values())
        return np.concatenate([chains.transition[histories.origin, histories.arrival], *values])

    def _slope(self, section: CrossSection, ref: Ref) -> Array:
        return self._column(exogenous_slopes(self._processes, section, ref))

    def _split(self, stacked: Term) -> Draw:
        moves = len(self._histories.source)
        size = self._histories.size
        values = {x.name: stacked[moves + i * size + np.arange(size)] for i, x in enumerate(self._processes)}
        # Values that stay put take one column, which spares the kernels much of their work.
        still = {name: x[:, :1] for name, x in values.items() if not isinstance(x, Sloped) and (x == x[:, :1]).all()}
        return Draw(stacked[np.arange(moves)], values | still)

    def _steady(self, values: Mapping[str, Any]) -> list[Array]:
        section = CrossSection(values, {})
        return [self._column(exogenous(self._processes, section)), *(self._slope(section, ref) for ref in self.steered)]

    def stationary(self, values: Mapping[str, Any]) -> list[Draw]:
        return [self._split(column[:, None]) for column in self._steady(values)]

    def linearised(self, values: Mapping[str, Any], inputs: Mapping[Ref, Sloped]) -> list[Draw]:
        """First derivatives are exact. Second ones, which only a planner needs, are central differences of them."""
        if not self.moving:
            return self.stationary(values)
        slopes = []
        for ref in self.moving:
            step = _STEP * max(abs(values[ref.name]), _LEAST_SIZE)
            up, down = (self._steady({**values, ref.name: values[ref.name] + h})[1:] for h in (step, -step))
            slopes.append(
                [self._slope(CrossSection(values, {}), ref), *((x - y) / (2 * step) for x, y in zip(up, down))]
            )
        seeds = sparse.vstack([inputs[ref].slopes for ref in self.moving], format="csr")
        return [
            self._split(Sloped(column[:, None], sparse.csr_array(np.column_stack(by_input)) @ seeds))
            for column, *by_input in zip(self._steady(values), *slopes)
        ]

    def to_first_order(self, values: Mapping[str, Any], changes: Mapping[Ref, Array]) -> Draw:
        """The draw alone, at each date of these changes of the aggregates."""
        section = CrossSection(values, {})
        level = self._column(exogenous(self._processes, section))[:, None]
        return self._split(level + sum(np.outer(self._slope(section, ref), changes[ref]) for ref in self.moving))

    def along(self, span: Span) -> list[Draw]:
        read = [span.aggregate(ref.name, ref.lag) - span.values[ref.name] for ref in self.moving]
        if not np.any(read):
            return self.stationary(span.values)
        listed = [self._of_listed(span, ref) for ref in (None, *self.steered)]
        tables = [table for table in listed if table is not None]
        if tables:
            levels = tables[0]
            slopes = [x.imag / COMPLEX_STEP for x in tables[1:]]
        else:
            sections = [CrossSection(span.values, {}, span, row) for row in range(span.start, span.stop)]
            levels = np.column_stack([self._checked(section, date) for date, section in enumerate(sections)])
            slopes = [np.column_stack([self._slope(section, ref) for section in sections]) for ref in self.steered]
        draw, *others = map(self._split, (levels, *slopes))
        # A history that a path empties keeps a trace of mass, so that its means stay defined.
        return [draw._replace(chances=np.maximum(draw.chances, _TRACE)), *others]

    def _of_listed(self, span: Span, moved: Ref | None) -> Array | None:
        """All dates at once, with a complex step in `moved`. None unless only listed chains move, and properly."""
        histories = self._histories
        chains = exogenous(self._processes, CrossSection(span.values, {})).chains
        sizes = [len(chain.values) for chain in chains]
        states = (np.unravel_index(x, sizes) for x in (histories.origin, histories.arrival, histories.states[:, -1]))
        chances = np.ones((1, span.periods))
        values = []
        for process, chain, size, origin, arrival, today in zip(self._processes, chains, sizes, *states):
            table = np.r_[chain.values, chain.transition.ravel()][:, None]
            slopes = process.arguments.slopes
            if any(ref.kind == "aggregate" for _, ref in process.arguments.reads):
                table = span.table(process.arguments.values(span)).T
                if process.kind != "chain" or not (table[size:].min() >= 0 and np.isfinite(table).all()):
                    return None
                for (row, ref), slope in zip(slopes.entries, span.table(slopes.kernel(span)).T):
                    if ref == moved:
                        table = table + 1j * COMPLEX_STEP * np.outer(np.arange(len(table)) == row, slope)
            chances = chances * table[size + size * origin + arrival]
            values.append(np.broadcast_to(table[today], (len(today), span.periods)))
        is_whole = np.allclose(
            histories.expected(np.ones((histories.size, 1)), chances.real), 1, rtol=0, atol=SUMS_TO_ONE
        )
        return np.vstack([chances, *values]) if is_whole else None

    def _checked(self, section: CrossSection, date: int) -> Array:
        chains = exogenous(self._processes, section)
        possible = self._histories.possible
        if fault := fault_in(self._processes, chains.chains, f" in period {date}"):
            raise fault
        if (chains.transition * ~possible)[possible.any(axis=1)].max() > _IMPOSSIBLE:
            message = (
                f"In period {date}, households make a move that has no chance in the steady state, and no history."
            )
            remedy = "Give that move a small chance in the steady state, or solve without truncation."
            raise InputError("bad-process", message, remedy, self._processes[0].arguments.labels[0].place)
        return self._column(chains)
