"""Second order with households: linear systems in the sequence space, one for each pair of first-order paths."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from hagrid import progress
from hagrid.agents.households.block import StationaryHouseholds, private_households
from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.methods.second_order.bilinear import Bilinear
from hagrid.methods.second_order.households.directions import inputs_along
from hagrid.methods.second_order.households.forced import Forcing, of_changes, summed, swept
from hagrid.methods.second_order.households.histories import FirstOrder, principal_histories
from hagrid.methods.second_order.households.kinks import coarse_grid_notices
from hagrid.methods.second_order.households.long_run import LongRun
from hagrid.methods.second_order.households.operators import Operators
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


class _Before(NamedTuple):
    """A block in the period before a shock: the changes of its expectations and inputs, and its outputs' own."""

    expected: Array
    inputs: Array
    outputs: Array


class _Surprise(NamedTuple):
    """What the prospect of a shock adds, in the period before it. `aggregate` goes on to the earlier ones."""

    aggregate: Array
    blocks: list[_Before]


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
        self._name, self._linear, self._derivatives, self._edge = name, linear, derivatives, margin(linear)
        self._scenarios = [impulse_scenario(f"{name}_{shock}", linear, sizes) for shock, sizes in impulses.items()]
        self._periods = periods
        self._form = Bilinear(derivatives.equations, len(linear.economy.labels), linear)
        self._rests = private_households(linear.steady.agents)
        self._diagonals: dict[int, tuple[Array, _Surprise]] = {}
        paths = [solve_scenario(scenario, periods) for scenario in self._scenarios]
        longest = max((len(path.table) for path in paths), default=0)
        self._impulses = [
            path if len(path.table) == longest else scenario.solve(longest)
            for path, scenario in zip(paths, self._scenarios)
        ]
        self._blocks = [Operators(each, derivatives.households[each.block.name]) for each in self._rests]
        notices = [
            Notice("stepwise-sum", f"A SUM over {name} has a comparison, whose jump the second-order terms miss.")
            for name, block in derivatives.households.items()
            if block.sums_jump
        ]
        notices += [notice for path in paths for notice in path.notices]
        notices += [x for each in self._blocks for x in coarse_grid_notices(each.stationary, each.smooth.kinks)]
        self.notices = tuple(notices)

    @cached_property
    def _long_run(self) -> LongRun:
        return LongRun(self._linear, [stationary.linear for stationary in self._rests])

    def _follow_at_least(self, periods: int) -> None:
        if periods > len(self._impulses[0].table):
            self._follow_for(periods)

    def _follow_for(self, periods: int) -> None:
        self._impulses = [scenario.solve(periods) for scenario in self._scenarios]
        self._diagonals.clear()

    @property
    def process(self) -> MovingAverage:
        return MovingAverage(np.stack([path.table for path in self._impulses], axis=2))

    def _inputs(self, stationary: StationaryHouseholds, table: Array) -> Array:
        return inputs_along(stationary, self._linear, table)

    def _first_order(self, table: Array, starts: list[tuple[Array | None, Array | None]] | None = None) -> FirstOrder:
        values = len(table) * sum(
            stationary.block.space.size * (1 + len(stationary.policies.expected)) for stationary in self._rests
        )
        if values > 2 * _MOST_VALUES:
            message = (
                f"At second order, {len(table) - 2 * self._edge:,} periods of '{self._name}' are too many to hold."
            )
            raise InputError("too-large", message, "Use fewer periods or grid points.")
        pairs = zip(self._blocks, starts or [(None, None)] * len(self._blocks))
        return FirstOrder(table, [x.direction(self._inputs(x.stationary, table)[1:], *start) for x, start in pairs])

    def _solve(self, forcing: Array, given: Array | None = None, masses: list[Array] | None = None) -> Array:
        """A first-order path, with its margins."""
        shape = len(forcing) + 2 * self._edge, len(self._linear.economy.series)
        initial = [{"mass": x} for x in masses or [np.zeros_like(stationary.end_mass) for stationary in self._rests]]
        problem = PathEquations(self._linear, np.zeros(shape) if given is None else given, initial)
        return solve_linear(problem, forcing).deviations

    def _expected(self, table: Array, forced: list[Array]) -> list[Array]:
        """At dates -1 and 0: what a forcing does to each block's expectations, and what these series add."""
        found = []
        for stationary, own in zip(self._rests, forced):
            linear, inputs = stationary.linear, self._inputs(stationary, table)
            now = linear.expectations_before(inputs[2:])
            found.append(own + np.array([linear.backward(now) + linear.news @ inputs[1], now]))
        return found

    def _respond(self, aggregate: Array, forcings: list[list[Forcing]]) -> _Response:
        """To a forcing of the aggregate equations, and to each block's batches of dates."""
        sweeps = [swept(stationary.linear, batches) for stationary, batches in zip(self._rests, forcings)]
        for stationary, (sums, _) in zip(self._rests, sweeps):
            aggregate[:, stationary.block.rows] += sums
        table = self._solve(aggregate)
        return _Response(table, partial(self._expected, table, [own for _, own in sweeps]))

    def _cross(self, p: FirstOrder, q: FirstOrder) -> _Response:
        with progress.stage("second order"):
            aggregate = self._form(p.table, q.table, np.arange(self._edge, len(p.table) - self._edge))
            pairs = zip(self._blocks, p.blocks, q.blocks)
            return self._respond(aggregate, [list(block.forcing(x, y)) for block, x, y in pairs])

    def curvature(self, path: Path) -> Array:
        gaps = [fields["mass"] if fields["mass"].any() else None for fields in path.problem.initial]
        if all(gap is None for gap in gaps):
            # The risk term needs each impulse's curvature, and the path is often one of them.
            for index, scenario in enumerate(self._scenarios):
                if np.array_equal(scenario.problem(self._periods or len(path.table)).given, path.problem.given):
                    return self.impulse_curvature(index, len(path.table))
        first = self._first_order(path.deviations, [(None, gap) for gap in gaps])
        return self._cross(first, first).table[self._edge : -self._edge]

    def _own_surprise(self, first: FirstOrder) -> list[Array]:
        return [
            block.quadratic.surprise(path.expected[0], self._inputs(block.stationary, first.table)[0])
            for block, path in zip(self._blocks, first.blocks)
        ]

    def _diagonal(self, shock: int) -> tuple[Array, _Surprise]:
        """An equation holds on average, so the risk in it is its own curvature in the periods before a shock."""
        if shock not in self._diagonals:
            first = self._first_order(self._impulses[shock].deviations)
            table, expected = self._cross(first, first)
            rows = self._edge - 1 - np.arange(self._linear.economy.program.reach)
            aggregate = self._form(first.table, first.table, rows)
            aggregate += sum(table[rows + lag] @ slopes.T for lag, slopes in self._linear.linearisation.by_lag.items())
            changes = zip(self._rests, expected(), self._own_surprise(first))
            blocks = [_Before(w[0], self._inputs(stationary, table)[0], outputs) for stationary, w, outputs in changes]
            self._diagonals[shock] = table[self._edge : -self._edge], _Surprise(aggregate, blocks)
        return self._diagonals[shock]

    def impulse_curvature(self, shock: int, periods: int) -> Array:
        self._follow_at_least(periods)
        return self._diagonal(shock)[0][:periods]

    def _forcings(self, surprises: list[_Surprise]) -> list[Forcing]:
        """For each block, the sum of what these shocks add in the period before them."""
        forcings = []
        for index, block in enumerate(self._blocks):
            own = [each.blocks[index] for each in surprises]
            changes = [of_changes(block.stationary.linear, x.expected, x.inputs) for x in own]
            forcings.append(summed([*changes, *(block.of_outputs(x.outputs) for x in own)]))
        return forcings

    def _under_lasting_risk(self, surprises: list[_Surprise], periods: int) -> _Response:
        """Risk that lasts leads to another steady state, and the path there is a first-order transition."""
        aggregate = np.sum([each.aggregate for each in surprises], axis=(0, 1))
        limit = self._long_run.limit(aggregate, self._forcings(surprises))
        length, edge = min(periods, _LONGEST_RISK) + _BEYOND, self._edge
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
    ) -> tuple[Array, dict[str, Fields]]:
        # Past the horizon the variance is taken to stay put, and households see some way beyond the last period.
        self._follow_at_least(periods)
        unseen = profile(np.arange(len(self._impulses[0].table) - 1, periods + _BEYOND))
        if len(unseen) and np.ptp(unseen) > 1e-9 * np.abs(profile(np.arange(periods + _BEYOND))).max():
            self._follow_for(periods + _BEYOND)
        own, surprise = self._diagonal(shock)
        variances = profile(np.arange(len(own))[:, None] + np.arange(len(surprise.aggregate)))
        passing, lasting = variances - variances[-1, 0], variances[-1, 0]
        forcings = [[Forcing(*(passing[:, :1] * x for x in each))] for each in self._forcings([surprise])]
        table, both = self._respond(passing @ surprise.aggregate, forcings)
        table, expected = table[: periods + 2 * self._edge], [w[1] for w in both()]
        if abs(lasting) > 1e-12 * np.abs(variances).max():
            more, further = self._under_lasting_risk([surprise], periods)
            table, expected = table + lasting * more, [w + lasting * x[1] for w, x in zip(expected, further())]
        choices = {
            block.stationary.block.name: self._impact(block, table, w, before, variances[0, 0])
            for block, w, before in zip(self._blocks, expected, surprise.blocks)
        }
        return table[self._edge : -self._edge], choices

    def _impact(self, block: Operators, table: Array, expected: Array, before: _Before, variance: float) -> Fields:
        """The change of each choice at date 0, when the next date's shock has this much more variance."""
        smooth = block.smooth
        roots = smooth.read(smooth.to_root * (expected + variance * before.expected).reshape(smooth.expected.shape))
        inputs = self._inputs(block.stationary, table)[1] + variance * before.inputs
        moved = variance * before.outputs + np.sum(smooth.slopes[:, smooth.by_root] * roots, axis=1)
        moved += inputs @ smooth.slopes[:, smooth.by_input]
        names = (*block.stationary.block.choice.states, *smooth.record.variables)
        return dict(zip(names, (*moved[smooth.state], *moved[smooth.variables])))

    def mean(self) -> Array:
        """The static equations under the sum of every date's forcing, those before the shock included."""
        forcings: list[list[Forcing]] = [[] for _ in self._blocks]
        for path in self._impulses:
            first = self._first_order(path.deviations)
            for parts, block, own, outputs in zip(forcings, self._blocks, first.blocks, self._own_surprise(first)):
                parts += [block.total_forcing(own), block.of_outputs(outputs)]
        limit = self._long_run.limit(self._form.total(self.process.responses), list(map(summed, forcings)))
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
            alive = np.flatnonzero(np.any(sizes > _FADED * sizes.max(axis=0) + 1e-9 * sizes.max(), axis=1))
            self._follow_for(min(len(sizes), len(draws) + _BEYOND, int(alive.max(initial=0)) + _BEYOND // 4))
        result, inside = self.risk(len(draws)), slice(self._edge, -self._edge)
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
