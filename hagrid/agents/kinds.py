"""The class that solves each kind of agents block."""

from collections.abc import Mapping
from typing import Any

from hagrid.agents.interface import Block, Layout
from hagrid.runtime.records import Diffusion, Households


def make_block(agents: Diffusion | Households, values: Mapping[str, Any], layout: Layout) -> Block:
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
