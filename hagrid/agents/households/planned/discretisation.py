"""A block of households under a planner, with its grids laid out."""

from __future__ import annotations

import numpy as np

from hagrid.agents.households.cross_section import flat
from hagrid.agents.households.discretisation import Discretisation, inputs_of
from hagrid.agents.households.planned.prices import Pricing
from hagrid.agents.households.planned.slopes import Stagger
from hagrid.agents.interface import Layout
from hagrid.runtime.records import Households, Label, Ref

# The steady conditions jump whenever a choice crosses a node. Each jump is spread over this share of a cell, so
# that they have a root. While searching it is half a cell, which leaves them smooth and the root unique.
_ROUNDING, _COARSE_ROUNDING = 0.02, 0.5


class PlannedDiscretisation:
    """Its rows are those of the `private` block's sums, and then the conditions of the aggregates in `chosen`."""

    def __init__(self, record: Households, private: Discretisation, layout: Layout) -> None:
        assert record.adjoint is not None
        self.record = record
        self.adjoint = record.adjoint
        self.name = record.name
        self.private = private
        self.rows = [*private.rows, *self.adjoint.conditions.values()]
        self.chosen = [Ref("aggregate", name) for name in self.adjoint.conditions]
        self.nodes = private.nodes
        self.grids = private.grids
        self.size = 2 * private.size
        self.own_unknowns: dict[str, float] = {}
        self.own_equations: list[Label] = []
        self.inputs = inputs_of(record)
        self.moving_inputs = [ref for ref in self.inputs if ref.kind == "aggregate"]
        moved = [process.name for process in record.processes] if private.chain_inputs else []
        self.pricing = Pricing(record, [*self.adjoint.conditions, *moved])
        self.staggers = [Stagger(private.space, state) for state in range(len(self.nodes))]
        widths = np.meshgrid(*map(np.gradient, self.nodes), indexing="ij")
        self.widths = [flat(each.ravel(), private.space.shape) for each in widths]
        self.rounding = _COARSE_ROUNDING if layout.coarse else _ROUNDING
