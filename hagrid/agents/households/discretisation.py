"""A block of households with its grids laid out, before anything is solved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from hagrid.agents.grids import for_search, lay_out
from hagrid.agents.households.choice.period import Choice
from hagrid.agents.households.cross_section import CrossSection
from hagrid.agents.households.motion.period import Motion
from hagrid.agents.households.processes import exogenous, fault_in
from hagrid.agents.households.space import Space
from hagrid.agents.interface import Layout
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.records import Households, Label, Ref

_MOST_POINTS = 5_000_000
# Nodes for each state while a steady state is sought, by the number of states.
_COARSE_NODES = {1: 80, 2: 20}


def inputs_of(record: Households) -> list[Ref]:
    """The aggregates, steady values and calibrated parameters that a block reads."""
    refs = {ref for group in record.groups() for _, ref in group.reads}
    return sorted(ref for ref in refs if ref.kind in ("aggregate", "steady", "parameter"))


class Discretisation:
    """`moving_inputs` are the aggregates among the `inputs`, and `chain_inputs` those that move an exogenous state."""

    def __init__(self, record: Households, values: Mapping[str, Any], layout: Layout) -> None:
        self.record = record
        self.name = record.name
        self.rows = [row for rows, _ in record.totals for row in rows]
        self.own_unknowns: dict[str, float] = {}
        self.own_equations: list[Label] = []
        self.grids: dict[str, Array] = {}
        self.inputs = inputs_of(record)
        self.moving_inputs = [ref for ref in self.inputs if ref.kind == "aggregate"]
        self.chain_inputs = {ref for process in record.processes for _, ref in process.arguments.reads}

        # Only the chains' sizes are wanted, so any value will do for an input that has none yet.
        anywhere = {ref.name: np.float64(0.5) for ref in self.inputs} | dict(values)
        chains = exogenous(record.processes, CrossSection(anywhere, {})).chains
        if not self.chain_inputs and (fault := fault_in(record.processes, chains)):
            raise fault
        self.chain_sizes = [len(chain.values) for chain in chains]
        types = _permanent_types(record, self.chain_sizes)

        self.nodes = [lay_out(grid, values, layout.refinements) for grid in record.grids]
        points = len(types) * prod(len(each) for each in self.nodes)
        if points > _MOST_POINTS:
            message = f"'{self.name}' has {points:,} grid points; the limit is {_MOST_POINTS:,}."
            raise InputError("too-large", message, "Use fewer.", record.grids[0].arguments.label.place)
        if layout.coarse:
            self.nodes = [for_search(each, _COARSE_NODES[len(self.nodes)], layout.wide) for each in self.nodes]
        self.space = Space(self.nodes, len(types))
        self.size = self.space.size // 4
        self.choice, self.motion = _choice_and_motion(record, self.space, types)


def _permanent_types(record: Households, sizes: Sequence[int]) -> Array:
    """A number for each exogenous state, which is the same for those that differ only in their chains."""
    types = np.zeros(1, dtype=int)
    for process, size in zip(record.processes, sizes):
        own = np.arange(size) if process.kind == "types" else np.zeros(size, dtype=int)
        types = np.add.outer(types * size, own).ravel()
    return types


def _choice_and_motion(record: Households, space: Space, types: Array) -> tuple[Choice, Motion]:
    if record.loops is None:
        return Choice(record, space), Motion(space, types)
    from hagrid.agents.households.compiled.choice import CompiledChoice
    from hagrid.agents.households.compiled.motion import CompiledMotion

    return CompiledChoice(record, space, record.loops), CompiledMotion(space, types, record.loops)
