"""Households' results, by groups of wealth."""

import numpy as np

from hagrid.agents.capabilities import ByWealth
from hagrid.agents.households.cross_section import flat
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.arrays import Array
from hagrid.runtime.records import short_name

_GROUPS = 20


def by_wealth(steady: SteadyHouseholds, mass: Array, arrays: dict[str, Array]) -> ByWealth:
    """Means within twenty groups of equal mass, the poorest first, by the state that agents bring into the period."""
    space, states = steady.block.space, steady.block.choice.states
    mass = mass.reshape(space.shape)
    at_node = mass.sum(axis=0)
    below = np.r_[0.0, np.cumsum(at_node)] / at_node.sum()
    edges = np.linspace(0, 1, (_GROUPS if states else 1) + 1)
    named = {f"{name}(-1)": flat(points, space.shape) for name, points in zip(states, space.points)} | arrays

    def means(values: Array) -> list[float]:
        totals = np.r_[0.0, np.cumsum(np.sum(mass * values.reshape(space.shape), axis=0))] / at_node.sum()
        return [float(x) for x in np.diff(np.interp(edges, below, totals)) / np.diff(edges)]

    return {short_name(name) or name: means(values) for name, values in named.items()}
