"""One period's outcome, expanded around a steady state in the scale of the noise.

Everything that sets the economy apart from the steady state counts as first order: the shocks, whatever is
inside SMALL, and the gap between last period's values and the steady state's.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.methods.small_noise.blocks import EquationBlocks, stacked
from hagrid.methods.small_noise.expansion.aggregation import Aggregated
from hagrid.methods.small_noise.expansion.elimination import Eliminated
from hagrid.methods.small_noise.expansion.first_order import FirstOrder, Past
from hagrid.methods.small_noise.expansion.handover import Handover
from hagrid.methods.small_noise.expansion.second_order import SecondTerms, known_pairs, second_order, spread_of_causes
from hagrid.methods.small_noise.steady.state import ZeroNoiseSteadyState

_AGENTS_AT_ONCE = 4096


class Inherited(NamedTuple):
    """Last period's series, and at each cloud's points the means and covariances of what agents bring along.

    That is their recursive states, or, unless `recursive`, the fields that have a lag.
    """

    series: Array
    means: list[Array]
    spreads: list[Array]
    recursive: bool


class Rule(NamedTuple):
    """At each point, an agent's fields are constant + linear h + quadratic(h, h).

    h holds how far what the agent brings is from its mean at the point, and then its standardised shocks.
    """

    constant: Array
    linear: Array
    quadratic: Array | None

    def __call__(self, labels: Array, own: Array) -> Array:
        result = self.constant[labels]
        for first in range(0, len(labels), _AGENTS_AT_ONCE):
            some = slice(first, first + _AGENTS_AT_ONCE)
            slopes = self.linear[labels[some]]
            column = own[some, :, None]
            if self.quadratic is not None:
                flat = self.quadratic[labels[some]].reshape(len(column), -1, own.shape[1])
                slopes += (flat @ column).reshape(slopes.shape)
            result[some] += (slopes @ column)[..., 0]
        return np.asarray(result)


class Choices(NamedTuple):
    """The levels of the series, and a rule for each cloud."""

    series: Array
    rules: list[Rule]


class Expansion:
    """`impulses` has a row for each varexo and a column for each independent shock, or is None for no noise at all."""

    def __init__(self, blocks: EquationBlocks, steady: ZeroNoiseSteadyState, impulses: Array | None) -> None:
        self.blocks, self.steady = blocks, steady
        self.scale = 0.0 if impulses is None else 1.0
        self.levels = np.array([steady.values[name] for name in blocks.series])
        self.parts = [
            Eliminated(block, block.window(steady.values, points), masses, impulses is not None)
            for block, points, masses in zip(blocks, steady.points, steady.masses)
        ]
        self.model = Aggregated(blocks, self.parts)
        self._impulses = self.model.impact[:0].T if impulses is None else impulses

    @cached_property
    def handover(self) -> Handover:
        return Handover(self.blocks, self.model)

    def outcome(self, inherited: Inherited, shocks: Array, order: int) -> Choices:
        """For these deviations of the varexo from their means."""
        past = self._past(inherited)
        first = FirstOrder(self.blocks, self.model, past, shocks, self._impulses, self.scale)
        today = first.today
        rules = []
        if order == 2:
            second = second_order(self.model, first)
            further = self._handed_over(second) if inherited.recursive else second.today
            today = today + further
        for index, block in enumerate(self.blocks.clouds):
            shared, slopes = first.fields_today(index)
            rules.append(Rule(self.steady.points[index] + shared, slopes, None))
            if order == 2:
                mean, linear, quadratic = second.fields[index]
                mean = mean + self.parts[index].loading @ further[self.model.places[index].ahead]
                constant = mean - (quadratic @ spread_of_causes(past.spreads[index], len(block.shocks)))[..., 0]
                rules[-1] = Rule(rules[-1].constant + constant, slopes + linear, quadratic)
        return Choices(self.levels + today[: len(self.levels)], rules)

    def _past(self, inherited: Inherited) -> Past:
        series = np.append((inherited.series - self.levels)[:-1], self.scale)
        # The aggregate blocks have one point each, which brings nothing.
        others = len(self.parts) - len(inherited.means)
        means = inherited.means + [np.zeros((1, 0))] * others
        spreads = inherited.spreads + [np.zeros((1, 0, 0))] * others
        if inherited.recursive:
            return Past(*self._implied(series, means), [part.directions for part in self.parts], spreads)
        fields, directions = [], []
        for block, points, mean in zip(self.blocks, self.steady.points, means):
            directions.append(np.tile(np.eye(block.size)[:, block.lagged], (len(points), 1, 1)))
            fields.append((mean - points[:, block.lagged]) @ directions[-1][0].T)
        return Past(self.model.completed(series, fields), fields, directions, spreads)

    def _implied(self, series: Array, means: Sequence[Array]) -> tuple[Array, list[Array]]:
        """Last period's first-order terms, from how far its recursive states are from the steady state's."""
        terms = [np.zeros((len(mean), part.block.summands.start)) for part, mean in zip(self.parts, means)]
        for part, mean, each in zip(self.parts, means, terms):
            if cloud := part.block.cloud:
                each[:, part.block.recursive] = stacked(cloud.recursive.values(part.at), len(mean)) - mean
        near = self.model.completed(series, [])
        nothing = [0 * each for each in self.steady.points]
        return self.handover.solve(near, self.scale * self.model.drift, 0.0, terms, nothing)

    def _handed_over(self, second: SecondTerms) -> Array:
        """Adds to the fields the effects of last period's second-order terms, and gives today's y with them."""
        products = [each.mean for each in second.forcing]
        ahead = [each.mean for each in second.expected_fields]
        before, means = self.handover.solve(np.zeros(self.model.size), second.expected, second.sums, products, ahead)
        for index, part in enumerate(self.parts[: len(self.blocks.clouds)]):
            forcing, expected, today = second.forcing[index], second.expected_fields[index], second.fields[index]
            states, causes = forcing.linear.shape[-1], today.linear.shape[-1]
            linear = self.handover.pointwise(index, forcing.linear, expected.linear)
            quadratic = self.handover.pointwise(index, forcing.quadratic, expected.quadratic)
            today.mean[:] += part.handed_on(means[index][..., None])[..., 0]
            today.linear[..., :states] += part.handed_on(linear)
            today.quadratic[..., known_pairs(states, causes)] += part.handed_on(quadratic)
        return second.today + self.model.transition @ before
