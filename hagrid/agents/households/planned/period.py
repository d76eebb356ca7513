"""One period of the planner's two recursions, given what households chose in it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from hagrid.agents.households.choice.period import Policies
from hagrid.agents.households.cross_section import flat
from hagrid.agents.households.motion.period import scatter
from hagrid.agents.households.planned.discretisation import PlannedDiscretisation
from hagrid.agents.households.planned.prices import Freedom, Local, Prices
from hagrid.agents.households.planned.slopes import Slope
from hagrid.agents.households.processes import Exogenous, exogenous_slopes
from hagrid.agents.households.space import Lottery
from hagrid.agents.tolerances import ON_LIMIT
from hagrid.arrays import Array


class Period:
    """Arrays over the points are flat. `flow` is q, and `discount` the planner's factor."""

    def __init__(self, block: PlannedDiscretisation, policies: Policies) -> None:
        self.block = block
        self.policies = policies
        self.expected = policies.expected
        choice = block.private.choice
        self._space = block.private.space
        self.choices = [flat(policies.section.field(name), self._space.shape) for name in choice.states]
        self.lottery = self._space.locate(self.choices)
        self.expectations = choice.expectations(policies.section, policies.expected)
        self.levels, _ = self.expectations.at(self.lottery)
        means = {(name, 0): x.reshape(self._space.shape) for name, x in zip(block.record.expectations, self.levels)}
        self.section = policies.section.replaced(means)
        *self.coefficients, flow, discount = block.adjoint.coefficients.values(self.section)
        self.flow = self._finite(flow)
        self.discount = float(discount)

    def _finite(self, value: Any) -> Array:
        """No mass is where a choice is infeasible, so what is undefined there counts for nothing."""
        array = flat(value, self._space.shape)
        return array if np.isfinite(array.sum()) else np.nan_to_num(array, posinf=0.0, neginf=0.0)

    def worth(self, value: Array) -> Array:
        """v, from V."""
        return np.asarray(self.flow + self.discount * self.lottery.interpolate(value)[0])

    @cached_property
    def root_slopes(self) -> Array:
        """The derivative of each interpolated root by the expectation that it is the root of, at the nodes."""
        triples = zip(self.expectations.roots, self.expectations.powers, self.expectations.values)
        slopes = [np.ones(len(x)) if power == 1 else root / (power * x) for root, power, x in triples]
        return np.reshape(slopes, (-1, self._space.size))

    def local(self, value: Array, slopes: list[Slope], located: list[Lottery]) -> Local:
        """All that `Pricing` reads, but for the mass and the promises."""
        record = self.block.record
        local: Local = {("coefficient", k): self._finite(self.coefficients[k]) for k in self.block.pricing.rows}
        for m, (power, level) in enumerate(zip(self.expectations.powers, self.levels)):
            local["gain", m] = np.ones(len(level)) if power == 1 else power * level ** (1 - 1 / power)
        residuals = record.equations.values(self.section)
        floors, ceilings = self._limits
        for s, (slope, place, chosen) in enumerate(zip(slopes, located, self.choices)):
            local |= {("root", m, s): slope.at(x, place)[0] for m, x in enumerate(self.expectations.roots)}
            local["value", s] = self.discount * slope.at(value, place)[0]
            local["residual", s] = self._finite(residuals[s])
            local["room", s, 0] = chosen - floors[s]
            local["room", s, 1] = ceilings[s] - chosen
        return local

    @cached_property
    def _limits(self) -> list[list[Array]]:
        return [[flat(x, self._space.shape) for x in side] for side in self.block.private.choice.limits(self.section)]

    def freedom(self, offset: Array | None) -> Freedom:
        record, shape = self.block.record, self._space.shape
        written = record.limits.values(self.section)
        limited = []
        stuck = []
        for s, chosen in enumerate(self.choices):
            ends = [side[s] for side in self._limits]
            limited.append([(x == flat(written[k], shape)) & record.has_limit[k] for k, x in enumerate(ends, 2 * s)])
            held = flat(self.policies.held[s], shape) > 0
            infeasible = False if self.policies.infeasible is None else self.policies.infeasible.ravel()
            is_inside = (chosen > ends[0] + ON_LIMIT) & (chosen < ends[1] - ON_LIMIT)
            stuck.append((held & is_inside) | infeasible)
        return Freedom(self.block.widths, stuck, limited, self.block.rounding, offset)

    def promised(self, prices: Prices) -> Array:
        """N, from the price of each expectation at each point."""
        scattered = [scatter(self.lottery, each).ravel() for each in prices.roots]
        return np.asarray(np.reshape(scattered, prices.roots.shape) * self.root_slopes)

    @cached_property
    def redraws(self) -> dict[int, Exogenous]:
        """For each condition whose aggregate moves the exogenous states, how it does."""
        moving = self.block.private.chain_inputs
        chosen = enumerate(self.block.chosen)
        return {
            j: exogenous_slopes(self.block.record.processes, self.section, ref) for j, ref in chosen if ref in moving
        }

    def outcomes(self, worth: Array) -> Array:
        """What the draw that opens the period is worth, to the mass and to each promise from before it."""
        return np.concatenate([worth.reshape(1, *self._space.shape), self.policies.carried / self.discount])

    def through_values(self, named: Array) -> Array:
        """The prices of the chosen aggregates, with those of the exogenous values that they move added in."""
        count = len(self.block.chosen)
        terms = named[:count].copy()
        for j, redraw in self.redraws.items():
            for price, move in zip(named[count:], redraw.values.values()):
                terms[j] += price * flat(move, self._space.shape)
        return terms

    def conditions(self, prices: Prices, value: Array, before: Array) -> Array:
        """Each point's term in each aggregate's condition. `before` stacks the last period's end mass and promises."""
        terms = self.through_values(prices.named)
        shape = self._space.shape
        for j, redraw in self.redraws.items():
            moved = redraw.transition @ self.outcomes(self.worth(value))
            terms[j] += np.sum(before.reshape(-1, *shape) * moved, axis=0).ravel()
        return terms


def weighted(local: Local, drawn: Array) -> Local:
    """`drawn` stacks the mass and the promises, after the period's draw."""
    return local | {("mass",): drawn[0]} | {("promise", m): each for m, each in enumerate(drawn[1:])}


def drawn(before: Array, transition: Array, discount: float) -> Array:
    """The mass and the promises w, from the last period's."""
    after: Array = (transition.T @ before.reshape(len(before), len(transition), -1)).reshape(before.shape)
    after[1:] /= discount
    return after
