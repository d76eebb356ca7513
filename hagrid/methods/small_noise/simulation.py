"""Move an economy of many agents on by one period."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError, listing
from hagrid.methods.small_noise.blocks import EquationBlock, stacked
from hagrid.methods.small_noise.clustering import Groups, cluster
from hagrid.methods.small_noise.exact_start import first_date
from hagrid.methods.small_noise.expansion.period import Choices, Expansion, Inherited
from hagrid.methods.small_noise.start import CloudSolution
from hagrid.methods.small_noise.steady.diagnosis import TOO_NOISY
from hagrid.methods.small_noise.steady.state import ZeroNoiseSteadyState
from hagrid.methods.small_noise.steady.warm import steady_state_with
from hagrid.runtime.points import Values
from hagrid.runtime.records import Ref


class State(NamedTuple):
    """How a period ended: the series, and for each cloud a row of fields for each agent.

    `steady_values` has the aggregates at the steady state of that period, which is a good guess of the next.
    """

    series: Array
    agents: list[Array]
    steady_values: Values


class Period:
    """A period before its shocks are known. `apart` is how far what each agent brings is from its point's mean."""

    def __init__(
        self,
        expansion: Expansion,
        series: Array,
        groups: Sequence[Groups],
        brought: list[Array],
        recursive: bool,
        order: int,
    ) -> None:
        self.expansion, self.groups, self.order = expansion, groups, order
        means = [each.means(values) for each, values in zip(groups, brought)]
        self.apart = [values - mean[each.labels] for each, values, mean in zip(groups, brought, means)]
        spreads = [each.covariances(apart) for each, apart in zip(groups, self.apart)]
        self.inherited = Inherited(series, means, spreads, recursive)
        # What the exact path at zero noise adds to the expansion: to the series, and to each cloud's points.
        self.exact: list[Array | float] = [0.0] * (1 + len(groups))

    def outcome(self, shocks: Array) -> Choices:
        """For these deviations of the varexo from their means."""
        series, rules = self.expansion.outcome(self.inherited, shocks, self.order)
        rules = [rule._replace(constant=rule.constant + more) for rule, more in zip(rules, self.exact[1:])]
        return Choices(series + self.exact[0], rules)

    def ended(self, shocks: Array, draws: Sequence[Array]) -> State:
        """`draws` has each agent's standardised shocks."""
        series, rules = self.outcome(shocks)
        agents = [
            rule(each.labels, np.hstack([apart, own]))
            for rule, each, apart, own in zip(rules, self.groups, self.apart, draws)
        ]
        if not all(np.isfinite(x).all() for x in (series, *agents)):
            raise SolveError("no-convergence", "The expansion has terms that are not finite.", TOO_NOISY)
        return State(series, agents, self.expansion.steady.values)


class Simulator:
    """`impulses` has a column for each independent aggregate shock. `weights` are each cloud's agents' masses."""

    def __init__(self, linear: CloudSolution, impulses: Array, order: int) -> None:
        self.linear, self.blocks, self.impulses, self.order = linear, linear.blocks, impulses, order
        self.weights = [cloud.population.weights for cloud in linear.clouds]

    def start(self, time0: bool, initial: Mapping[str, float]) -> State:
        """Before date 0, agents have their given states, which a stock such as K = SUM(k) adds up.

        Other aggregates are steady, but for those in `initial`.
        """
        planner = self.linear.economy.planner
        unmade = set(planner.multipliers) if planner and time0 else set()
        agents = []
        for cloud in self.linear.clouds:
            fields = cloud.points[cloud.groups.labels]
            for index, name in enumerate(cloud.block.fields):
                if name in cloud.block.initial or name in unmade:
                    fields[:, index] = cloud.population.values[:, index]
            agents.append(fields)
        values = self.linear.steady.values | dict.fromkeys(unmade, 0.0) | self._stocks(agents) | dict(initial)
        return State(np.array([values[name] for name in self.blocks.series]), agents, self.linear.zero_noise.values)

    def _stocks(self, agents: list[Array]) -> Values:
        """One Newton step on each aggregate equation that reads one aggregate and agents' states, all of one date."""
        blocks, values = self.blocks, self.linear.zero_noise.values
        states = {name for cloud in self.linear.clouds for name in cloud.block.initial}
        everyone = ZeroNoiseSteadyState.of(blocks, values, list(zip(agents, self.weights)))
        residuals = np.zeros(len(blocks.labels))
        slopes = [Counter[Ref]() for _ in blocks.labels]
        for block, points, masses in zip(blocks, everyone.points, everyone.masses):
            at = block.window(values, points)
            residuals[block.rows] += masses @ stacked(block.equations.values(at)[block.summands], len(masses))
            for (row, ref), slope in zip(block.equations.slopes.entries, block.equations.slopes.kernel(at)):
                if row >= block.summands.start and (ref.lag or ref.name not in states):
                    slopes[block.rows[row - block.summands.start]][ref] += np.sum(masses * slope)
        stocks = Values()
        for residual, by_ref in zip(residuals, slopes):
            if len(by_ref) == 1:
                ((ref, slope),) = by_ref.items()
                if ref.name in blocks.variables and not ref.lag and slope:
                    stocks[ref.name] = values[ref.name] - residual / slope
        return stocks

    def first_period(self, state: State, order: int) -> Period:
        """Agents bring the given states themselves. It is exact at zero noise, and at order 0 there is no noise."""
        blocks, steady = self.blocks, self.linear.zero_noise
        groups = [cloud.groups for cloud in self.linear.clouds]
        quiet = Expansion(blocks, steady, None)
        brought = [agents[:, block.lagged] for block, agents in zip(blocks, state.agents)]
        expansion = Expansion(blocks, steady, self.impulses) if order else quiet
        period = Period(expansion, state.series, groups, brought, False, order or 2)
        at_points = period.inherited._replace(spreads=[0 * each for each in period.inherited.spreads])
        near = quiet.outcome(at_points, np.zeros(len(self.impulses)), period.order)
        series, points = first_date(quiet, state.series, [x.means(agents) for x, agents in zip(groups, state.agents)])
        period.exact = [series - near.series, *(exact - rule.constant for exact, rule in zip(points, near.rules))]
        return period

    def period(self, state: State, groups: Sequence[Groups] | None = None) -> Period:
        """Paths that are to be compared share their `groups`, so that clustering adds no noise to the difference."""
        values = state.steady_values | dict(zip(self.blocks.series, state.series))
        clouds = self.blocks.clouds
        recursive = [_recursive_states(block, values, agents) for block, agents in zip(clouds, state.agents)]
        counts = [cloud.population.points for cloud in self.linear.clouds]
        groups = groups or [cluster(*each) for each in zip(recursive, self.weights, counts)]
        means = [(each.means(agents), each.masses) for each, agents in zip(groups, state.agents)]
        guess = ZeroNoiseSteadyState.of(
            self.blocks, state.steady_values | {name: values[name] for name in self.linear.walks}, means
        )
        steady = steady_state_with(self.blocks, guess, [each.means(states) for each, states in zip(groups, recursive)])
        return Period(Expansion(self.blocks, steady, self.impulses), state.series, groups, recursive, True, self.order)


def _recursive_states(block: EquationBlock, values: Values, agents: Array) -> Array:
    assert block.cloud
    recursive = block.cloud.recursive
    found = stacked(recursive.values(block.window(values, agents)), len(agents))
    if undefined := [label for label, fine in zip(recursive.labels, np.isfinite(found).T) if not fine.all()]:
        message = f"For some agents, the recursive state {listing(x.text for x in undefined)} is not a finite number."
        raise SolveError("no-convergence", message, TOO_NOISY, undefined[0].place)
    return found
