"""Groups of agents, as the share of each state's mass that belongs to them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from hagrid.agents.capabilities import Lifetimes
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.methods.task import whole_option
from hagrid.numerics.tolerances import TINY
from hagrid.runtime.points import Point
from hagrid.runtime.records import Experiment, short_name
from hagrid.solve.steady.state import SteadyState

_QUANTILES, _MOST_QUANTILES = 5, 100


@dataclass(frozen=True)
class _AtStates(Point):
    """Lets a kernel read the states that agents hold, whatever the kind of the block."""

    states: Mapping[tuple[str, int], Array] = field(default_factory=dict)

    def field(self, name: str, lag: int = 0, offset: int = 0) -> Array:
        return self.states[name, lag]

    def grid(self, name: str, offset: int = 0) -> Array:
        return self.states[name, 0]


def quantile_count(experiment: Experiment, steady: SteadyState) -> int:
    count = whole_option(experiment, "quantiles", steady.values, 1) or _QUANTILES
    if count > _MOST_QUANTILES:
        message = f"'{experiment.name}' asks for {count:,} quantiles; the limit is {_MOST_QUANTILES}."
        raise InputError("too-large", message, "Use fewer.", experiment.options["quantiles"].label.place)
    return count


def groups_of(experiment: Experiment, lifetimes: Lifetimes, steady: SteadyState) -> Iterator[tuple[str, Array]]:
    """An exogenous state gives a group for each of its values, and a chosen one a group for each quantile."""
    comparison = experiment.comparison
    assert comparison is not None
    exogenous = {process.name for agents in steady.economy.system.agents for process in agents.processes}
    for name in comparison.by:
        short = short_name(name)
        held = next(x for (each, _), x in lifetimes.states.items() if each == name)
        levels, position = np.unique(held, return_inverse=True)
        if name in exogenous:
            digits = next(n for n in range(4, 18) if len({f"{x:.{n}g}" for x in levels}) == len(levels))
            yield from ((f"{short} = {level:.{digits}g}", 1.0 * (held == level)) for level in levels)
            continue
        # Those who hold the same amount are shared among the quantiles that they span.
        count = quantile_count(experiment, steady)
        mass = np.bincount(position, lifetimes.mass)
        reached = np.r_[0.0, np.cumsum(mass)] / mass.sum()
        for part in range(count):
            inside = np.diff(np.clip(reached, part / count, (part + 1) / count)) * mass.sum()
            label = f"{short} {100 * part / count:.3g}-{100 * (part + 1) / count:.3g}%"
            yield label, np.clip(inside / np.maximum(mass, TINY), 0.0, 1.0)[position]
    for name in comparison.groups:
        formula = experiment.options[f"group.{name}"]
        shares = np.broadcast_to(
            formula.kernel(_AtStates(steady.values, states=lifetimes.states))[0], lifetimes.mass.shape
        )
        if not np.all((shares >= 0) & (shares <= 1)):
            message = f"The group '{name}' is not a condition: its formula must be between 0 and 1."
            raise InputError("bad-number", message, "Write a comparison, such as a(-1) < 1.", formula.label.place)
        yield name, shares
