"""A system of equations with its grids laid out: what every solver starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hagrid.agents.grids import Layout
from hagrid.agents.interface import Block, StationaryAgents
from hagrid.errors import Notice
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import OBJECTIVE_WEIGHT, Diffusion, Households, Planner, Program, Ref, System


def _block(agents: Diffusion | Households, values: Mapping[str, Any], layout: Layout) -> Block:
    """Start-up is part of the speed, so each kind is imported only by a model that has it."""
    if isinstance(agents, Diffusion):
        from hagrid.agents.diffusion.block import DiffusionBlock

        return DiffusionBlock(agents, values, layout)
    if agents.truncation:
        from hagrid.agents.truncation.block import TruncatedBlock

        return TruncatedBlock(agents, values, layout)
    if agents.adjoint:
        from hagrid.agents.households.planned.block import PlannedBlock

        return PlannedBlock(agents, values, layout)
    from hagrid.agents.households.block import HouseholdBlock

    return HouseholdBlock(agents, values, layout)


class Economy:
    def __init__(
        self, program: Program, system: System, planner: Planner | None, values: Mapping[str, Any], layout: Layout
    ) -> None:
        self.program, self.system, self.planner, self.layout = program, system, planner, layout
        self.variables = system.variables
        self.labels = system.labels
        self.blocks = [_block(agents, values, layout) for agents in system.agents]
        # The order of the series in a path: the unknowns come first.
        self.series = (*system.variables, *program.exogenous, OBJECTIVE_WEIGHT)
        self.columns = {name: index for index, name in enumerate(self.series)}
        first_rows = [sum(len(group.labels) for group in system.equations[:i]) for i in range(len(system.equations))]
        self.entries = [
            (first + row, ref)
            for first, group in zip(first_rows, system.equations)
            for row, ref in group.slopes.entries
        ]

    @property
    def households(self) -> list[Households]:
        return [agents for agents in self.system.agents if isinstance(agents, Households)]

    @property
    def optimisers(self) -> list[Diffusion | Households]:
        """The blocks whose agents choose, in discrete or continuous time."""
        return [agents for agents in self.system.agents if isinstance(agents, Households) or agents.problem]

    @property
    def is_truncated(self) -> bool:
        return any(agents.truncation for agents in self.households)

    def private(self, values: Mapping[str, Any]) -> Economy:
        """A planner's constraints alone."""
        assert self.planner is not None
        return Economy(self.program, self.planner.private, None, values, self.layout)

    def laid_out(self, values: Mapping[str, Any], coarse: bool, wide: bool = False) -> Economy:
        return Economy(self.program, self.system, self.planner, values, self.layout._replace(coarse=coarse, wide=wide))

    def residuals(self, at: Point) -> list[Any]:
        """Each aggregate equation, but for its sums."""
        return [value for group in self.system.equations for value in group.values(at)]

    def slopes(self, at: Point) -> list[Any]:
        """A value for each of `entries`."""
        return [value for group in self.system.equations for value in group.slopes.kernel(at)]

    @cached_property
    def refs(self) -> set[Ref]:
        """Every dated value that moves some equation."""
        groups = self.system.groups()
        return {ref for group in groups for _, ref in group.reads if ref.kind in ("aggregate", "field")}


@dataclass(frozen=True)
class SteadyState:
    """A steady state. Nothing in the static equations pins down the variables in `drifting`.

    Only the end that a file gives a perfect-foresight run can fail to be one, and then `is_solved` is false.
    """

    economy: Economy
    values: Values
    agents: list[StationaryAgents]
    drifting: tuple[str, ...]
    notices: tuple[Notice, ...] = ()
    is_solved: bool = True
