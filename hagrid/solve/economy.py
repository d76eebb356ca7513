"""A system of equations with its grids laid out: what every solver starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hagrid.agents.interface import Block, Layout
from hagrid.agents.kinds import make_block
from hagrid.runtime.points import Point
from hagrid.runtime.records import OBJECTIVE_WEIGHT, Diffusion, Households, Label, Planner, Program, Ref, System


def lay_out(
    program: Program, system: System, planner: Planner | None, values: Mapping[str, Any], layout: Layout
) -> Economy:
    """Raises the faults in grids and processes at these parameters."""
    return Economy(program, system, planner, layout, tuple(make_block(x, values, layout) for x in system.agents))


@dataclass(frozen=True, eq=False)
class Economy:
    """Only its blocks depend on the parameters."""

    program: Program
    system: System
    planner: Planner | None
    layout: Layout
    blocks: tuple[Block, ...]

    @property
    def variables(self) -> tuple[str, ...]:
        return self.system.variables

    @cached_property
    def labels(self) -> list[Label]:
        return self.system.labels

    @cached_property
    def series(self) -> tuple[str, ...]:
        """The columns of a path. The unknowns come first."""
        return (*self.variables, *self.program.exogenous, OBJECTIVE_WEIGHT)

    @cached_property
    def columns(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.series)}

    @cached_property
    def entries(self) -> list[tuple[int, Ref]]:
        """The row and the dated value of each slope of the aggregate equations."""
        entries, first_row = [], 0
        for group in self.system.equations:
            entries += [(first_row + row, ref) for row, ref in group.slopes.entries]
            first_row += len(group.labels)
        return entries

    @property
    def diffusions(self) -> list[Diffusion]:
        """The blocks in continuous time, whether or not their agents choose."""
        return [agents for agents in self.system.agents if isinstance(agents, Diffusion)]

    @property
    def households(self) -> list[Households]:
        """The blocks in discrete time."""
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
        return lay_out(self.program, self.planner.private, None, values, self.layout)

    def laid_out(self, values: Mapping[str, Any], layout: Layout | None = None) -> Economy:
        """The same equations at other parameters, and perhaps on other grids."""
        return lay_out(self.program, self.system, self.planner, values, layout or self.layout)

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
