"""Second order with households: linear systems in the sequence space, one for each pair of first-order paths."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from hagrid import progress
from hagrid.agents.capabilities import Anticipation, ByWealth, Forcing, SecondOrderAgents
from hagrid.agents.interface import input_table
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.methods.second_order.bilinear import Bilinear
from hagrid.methods.second_order.histories import FirstOrder, principal_histories
from hagrid.methods.second_order.long_run import LongRun
from hagrid.runtime.points import Span
from hagrid.runtime.records import SecondOrder
from hagrid.solve.linear.moments import MovingAverage, simulate
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.equations import PathEquations, margin
from hagrid.solve.paths.horizon import solve_scenario
from hagrid.solve.paths.linear import solve_linear
from hagrid.solve.paths.path import Path
from hagrid.solve.responses import impulse_scenario

# Dates times grid points. Several arrays of this size are held.
_MOST_VALUES = 40_000_000
# A risk term that lasts is solved for this much longer than it is reported, and taken to have settled by the last.
_BEYOND, _LONGEST_RISK = 400, 4000
# A simulation's second-order terms forget a shock once every response is below this share of its peak.
_FADED = 2e-3
# A response or a change of variance below this share of the largest is the error of a linear solution.
_NOISE = 1e-9
# A variance that ends below this share of its peak has come back, and leads to no other steady state.
_PASSED = 1e-12


class _Surprise(NamedTuple):
    """What the prospect of a shock adds, in the period before it. `aggregate` goes on to the earlier ones."""

    aggregate: Array
    blocks: list[Anticipation]


class _Response(NamedTuple):
    """The series, with their margins. `expected` gives each block's expectations at dates -1 and 0, for a sweep."""

    table: Array
    expected: Callable[[], list[Array]]


class SequenceExpansion:
    """Without `periods`, a horizon is found over which every response dies out."""

    def __init__(
        self,
        name: str,
        linear: LinearSolution,
        derivatives: SecondOrder,
        impulses: dict[str, Array],
        periods: int | None,
    ) -> None:
        self._name = name
        self._linear = linear
        self._edge = margin(linear)
        self._scenarios = [impulse_scenario(f"{name}_{shock}", linear, sizes) for shock, sizes in impulses.items()]
        self._periods = periods
        self._form = Bilinear(derivatives.equations, len(linear.economy.labels), linear)
        self._diagonals: dict[int, tuple[Array, _Surprise]] = {}
        paths = [solve_scenario(scenario, periods) for scenario in self._scenarios]
        longest = max((len(path.table) for path in paths), default=0)
        self._impulses = [
            path if len(path.table) == longest else scenario.solve(longest)
            for path, scenario in zip(paths, self._scenarios)
        ]
        self._blocks: list[SecondOrderAgents] = []
        for stationary in linear.steady.agents:
            block = stationary.second_order(derivatives.households[stationary.block.name])
            assert block is not None, "coverage.py refuses every other kind"
            self._blocks.append(block)
        notices = [
            Notice("stepwise-sum", f"A SUM over {name} has a comparison, whose jump the second-order terms miss.")
            for name, block in derivatives.households.items()
            if block.sums_jump
        ]
        notices += [notice for path in paths for notice in path.notices]
        notices += [notice for block in self._blocks for notice in block.notices]
        self.notices = tuple(notices)

    @cached_property
    def _long_run(self) -> LongRun:
        return LongRun(self._linear, self._blocks)

    def _follow_at_least(self, periods: int) -> None:
        if periods > len(self._impulses[0].table):
            self._follow_for(periods)

    def _follow_for(self, periods: int) -> None:
        self._impulses = [scenario.solve(periods) for scenario in self._scenarios]
        self._diagonals.clear()

    @property
    def process(self) -> MovingAverage:
        return MovingAverage(np.stack([path.table for path in self._impulses], axis=2))

    def _inputs(self, block: SecondOrderAgents, table: Array) -> Array:
        """What a block reads at each date from -1 on, from the series with their margins."""
        span = Span({}, columns=self._linear.economy.columns, start=self._edge - 1, stop=len(table) - self._edge)
        return input_table(block.inputs, span, table)

    def _first_order(self, table: Array, starts: list[tuple[Array | None, Array | None]] | None = None) -> FirstOrder:
        if len(table) * sum(block.size for block in self._blocks) > 2 * _MOST_VALUES:
            message = (
                f"At second order, {len(table) - 2 * self._edge:,} periods of '{self._name}' are too many to hold."
            )
            raise InputError("too-large", message, "Use fewer periods or grid points.")
        pairs = zip(self._blocks, starts or [(None, None)] * len(self._blocks))
        return FirstOrder(table, [x.direction(self._inputs(x, table)[1:], *start) for x, start in pairs])

    def _solve(self, forcing: Array, given: Array | None = None, masses: list[Array] | None = None) -> Array:
        """A first-order path, with its margins."""
        shape = len(forcing) + 2 * self._edge, len(self._linear.economy.series)
        masses = masses or [np.zeros_like(stationary.fields["mass"]) for stationary in self._linear.steady.agents]
        initial = [{"mass": mass} for mass in masses]
        problem = PathEquations(self._linear, np.zeros(shape) if given is None else given, initial)
        return solve_linear(problem, forcing).deviations

    def _expected(self, table: Array, forced: list[Array]) -> list[Array]:
        """At dates -1 and 0: what a forcing does to each block's expectations, and what these series add."""
        pairs = zip(self._blocks, forced)
        return [own + block.first_expectations(self._inputs(block, table)[1:]) for block, own in pairs]

    def _respond(self, aggregate: Array, forcings: list[list[Forcing]]) -> _Response:
        """To a forcing of the aggregate equations, and to each block's batches of dates."""
        sweeps = [block.swept(batches) for block, batches in zip(self._blocks, forcings)]
        for block, (sums, _) in zip(self._linear.economy.blocks, sweeps):
            aggregate[:, block.rows] += sums
        table = self._solve(aggregate)
        return _Response(table, partial(self._expected, table, [own for _, own in sweeps]))

    def _cross(self, p: FirstOrder, q: FirstOrder) -> _Response:
        with progress.stage("second order"):
            aggregate = self._form(p.table, q.table, np.arange(self._edge, len(p.table) - self._edge))
            pairs = zip(self._blocks, p.blocks, q.blocks)
            return self._respond(aggregate, [list(block.forcing(x, y)) for block, x, y in pairs])

    def curvature(self, path: Path) -> Array:
        gaps = [fields["mass"] if fields["mass"].any() else None for fields in path.equations.initial]
        if all(gap is None for gap in gaps):
            # The risk term needs each impulse's curvature, and the path is often one of them.
            for index, scenario in enumerate(self._scenarios):
                if np.array_equal(scenario.equations(self._periods or len(path.table)).given, path.equations.given):
                    return self.impulse_curvature(index, len(path.table))
        first = self._first_order(path.deviations, [(None, gap) for gap in gaps])
        return self._cross(first, first).table[self._edge : -self._edge]

    def _diagonal(self, shock: int) -> tuple[Array, _Surprise]:
        """An equation holds on average, so the risk in it is its own curvature in the periods before a shock."""
        if shock not in self._diagonals:
            first = self._first_order(self._impulses[shock].deviations)
            table, expected = self._cross(first, first)
            rows = self._edge - 1 - np.arange(self._linear.economy.program.reach)
            aggregate = self._form(first.table, first.table, rows)
            aggregate += sum(table[rows + lag] @ slopes.T for lag, slopes in self._linear.linearisation.by_lag.items())
            blocks = [
                block.anticipation(impulse, self._inputs(block, first.table)[0], w[0], self._inputs(block, table)[0])
                for block, impulse, w in zip(self._blocks, first.blocks, expected())
            ]
            self._diagonals[shock] = table[self._edge : -self._edge], _Surprise(aggregate, blocks)
        return self._diagonals[shock]

    def impulse_curvature(self, shock: int, periods: int) -> Array:
        self._follow_at_least(periods)
        return self._diagonal(shock)[0][:periods]

    def _forcings(self, surprises: list[_Surprise]) -> list[Forcing]:
        """For each block, the sum of what these shocks add in the period before them."""
        return [
            block.anticipation_forcing([each.blocks[index] for each in surprises])
            for index, block in enumerate(self._blocks)
        ]

    def _under_lasting_risk(self, surprises: list[_Surprise], periods: int) -> _Response:
        """Risk that lasts leads to another steady state, and the path there is a first-order transition."""
        aggregate = np.sum([each.aggregate for each in surprises], axis=(0, 1))
        limit = self._long_run.limit(aggregate, self._forcings(surprises))
        length = min(periods, _LONGEST_RISK) + _BEYOND
        edge = self._edge
        trend = limit.levels + np.arange(-edge, max(length, periods) + edge)[:, None] * limit.drift
        given = np.pad(-trend[:edge], ((0, length + edge), (0, 0)))
        with progress.stage("risk"):
            gaps = self._solve(np.zeros((length, len(aggregate))), given, [-each.mass for each in limit.blocks])
        expected = partial(self._expected, gaps, [each.expected for each in limit.blocks])
        kept = gaps[: len(gaps) - _BEYOND]
        extended = np.pad(kept, ((0, periods + 2 * edge - len(kept)), (0, 0)), "edge")
        return _Response(trend[: periods + 2 * edge] + extended, expected)

    def risk(self, periods: int) -> Array:
        surprises = [self._diagonal(shock)[1] for shock in range(len(self._scenarios))]
        return self._under_lasting_risk(surprises, periods).table[self._edge : -self._edge]

    def added_risk(
        self, shock: int, profile: Callable[[Array], Array], periods: int
    ) -> tuple[Array, dict[str, ByWealth]]:
        # Past the horizon the variance is taken to stay put, and households see some way beyond the last period.
        self._follow_at_least(periods)
        unseen = profile(np.arange(len(self._impulses[0].table) - 1, periods + _BEYOND))
        if len(unseen) and np.ptp(unseen) > _NOISE * np.abs(profile(np.arange(periods + _BEYOND))).max():
            self._follow_for(periods + _BEYOND)
        own, surprise = self._diagonal(shock)
        variances = profile(np.arange(len(own))[:, None] + np.arange(len(surprise.aggregate)))
        passing = variances - variances[-1, 0]
        lasting = variances[-1, 0]
        forcings = [[Forcing(*(passing[:, :1] * x for x in each))] for each in self._forcings([surprise])]
        table, both = self._respond(passing @ surprise.aggregate, forcings)
        table = table[: periods + 2 * self._edge]
        expected = [w[1] for w in both()]
        if abs(lasting) > _PASSED * np.abs(variances).max():
            more, further = self._under_lasting_risk([surprise], periods)
            table = table + lasting * more
            expected = [w + lasting * x[1] for w, x in zip(expected, further())]
        choices = {
            each.name: block.impact(w, self._inputs(block, table)[1], before, variances[0, 0])
            for each, block, w, before in zip(self._linear.economy.blocks, self._blocks, expected, surprise.blocks)
        }
        return table[self._edge : -self._edge], choices

    def mean(self) -> Array:
        """The static equations under the sum of every date's forcing, those before the shock included."""
        forcings: list[list[Forcing]] = [[] for _ in self._blocks]
        for path in self._impulses:
            first = self._first_order(path.deviations)
            for parts, block, impulse in zip(forcings, self._blocks, first.blocks):
                parts.append(block.total_forcing(impulse, self._inputs(block, first.table)[0]))
        totals = [Forcing(*(np.sum(arrays, axis=0) for arrays in zip(*parts))) for parts in forcings]
        limit = self._long_run.limit(self._form.total(self.process.responses), totals)
        drifts = [name in self._linear.steady.drifting for name in self._linear.economy.series]
        return np.where(drifts, np.nan, limit.levels)

    def pruned_covariances(self) -> None:
        return None

    def simulate(self, draws: Array) -> Array:
        """Each shock meets those of its own date, and the state that all earlier ones have left."""
        if self._linear.steady.drifting:
            self._follow_at_least(len(draws))
        else:
            # There are many systems to solve, so the horizon is no longer than they need.
            sizes = np.abs(self.process.responses).max(axis=2)
            alive = np.flatnonzero(np.any(sizes > _FADED * sizes.max(axis=0) + _NOISE * sizes.max(), axis=1))
            self._follow_for(min(len(sizes), len(draws) + _BEYOND, int(alive.max(initial=0)) + _BEYOND // 4))
        result = self.risk(len(draws))
        inside = slice(self._edge, -self._edge)
        firsts = [self._first_order(path.deviations) for path in self._impulses]
        for i, j in combinations_with_replacement(range(len(firsts)), 2):
            table = self._diagonal(i)[0] if i == j else 2 * self._cross(firsts[i], firsts[j]).table[inside]
            result += _convolved(table, draws[:, i] * draws[:, j])
        for history in principal_histories(firsts, self._edge, len(draws)):
            state = sum(_convolved(weights[:, None], own)[:, 0] for weights, own in zip(history.weights, draws.T))
            earlier = self._first_order(history.table, history.starts)
            for first, own in zip(firsts, draws.T):
                result += 2 * _convolved(self._cross(first, earlier).table[inside], own * state)
        return result


def _convolved(responses: Array, weights: Array) -> Array:
    """The sum over j of responses[j] weights[t - j], for each date of `weights`. Later responses are 0."""
    return simulate(MovingAverage(np.pad(responses, ((0, 1), (0, 0)))[..., None]), weights[:, None])
