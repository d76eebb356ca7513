"""Portfolio choice between households' own asset and a safe one in zero net supply.

Without aggregate risk the two are the same. As that risk tends to 0, holdings tend to those at which
the marginal value of wealth covaries alike with the risky return, for all who are free to trade.
Holding k of the risky asset, and not all of one's wealth a, is then a windfall on impact of k - a times
the surprise in the return. So each first-order response is a transition from a displaced distribution.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hagrid import progress
from hagrid.agents.capabilities import Investors, no_portfolio
from hagrid.agents.interface import input_table
from hagrid.arrays import Array
from hagrid.errors import InputError, SolveError
from hagrid.methods.first_order.moments import moments_answer
from hagrid.methods.first_order.simulation import draw_shocks, simulation_answer
from hagrid.methods.task import Answer, Task, whole_option
from hagrid.methods.transitions.experiments import path_answer
from hagrid.methods.transitions.scenarios import scenarios
from hagrid.numerics.anderson import Anderson
from hagrid.numerics.tolerances import TOLERANCE
from hagrid.runtime.points import number
from hagrid.runtime.records import Experiment, Ref
from hagrid.solve.linear import moments
from hagrid.solve.linear.moments import MovingAverage
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import Scenario, solve_scenario
from hagrid.solve.paths.path import Path

# The change of holdings in a step, relative to wealth. They are those of a limit, and need no more digits.
_SETTLED = 1e-6
_MOST_STEPS = 60
# Holdings depend on the near future, so they are sought over at most this many periods.
_SEARCH_HORIZON = 800


def run(task: Task) -> Iterator[Answer]:
    experiment, linear = task.experiment, task.linear
    shocks = list(task.impulses)
    if not shocks:
        return
    market = _Market(experiment, linear)
    plain = scenarios(task.to_first_order())
    periods = whole_option(experiment, "periods", linear.steady.values, 1) if experiment.kind == "irf" else None
    horizon = max(len(solve_scenario(each, None).table) for each in plain)
    with progress.stage("portfolios"):
        exposed, details = market.equilibrium(plain, min(horizon, _SEARCH_HORIZON))
    paths = [solve_scenario(each, max(horizon, periods or 0)) for each in exposed]
    notices = [notice for path in paths for notice in path.notices]
    process = MovingAverage(np.stack([path.table for path in paths], axis=2))
    if experiment.kind == "irf":
        answers = [
            path_answer(x.name, x.origin, linear, path, periods or horizon)
            for x, path in zip(exposed, paths)
            if x.name in task.wanted
        ]
    elif experiment.kind == "moments":
        answers = [moments_answer(experiment, linear, shocks, process)]
    else:
        draws = draw_shocks(experiment, linear, len(shocks))
        answers = [simulation_answer(experiment, linear, moments.simulate(process, draws))]
    yield from (answer._replace(details=details).warned(*notices) for answer in answers)


class _Market:
    def __init__(self, experiment: Experiment, linear: LinearSolution) -> None:
        self._experiment = experiment
        self._steady = linear.steady
        self._name = experiment.options["risky_return"].label.text
        place = experiment.label.place
        if linear.economy.planner:
            raise no_portfolio("a policy that is a rule", "Name one with policy = ...", place)
        self._investors: dict[str, Investors] = {}
        for stationary in linear.steady.agents:
            if investors := stationary.investors(Ref("aggregate", self._name), place):
                self._investors[stationary.block.name] = investors
        if not self._investors:
            remedy = "Set risky_return to the return in their budget, as realised in that period."
            raise no_portfolio(f"households whose wealth earns {self._name}", remedy, place)
        formula = experiment.options.get("short_limit")
        self._limit = float(number(formula, linear.steady.values, "short_limit")) if formula else np.inf
        self._mass = np.concatenate([each.mass for each in self._investors.values()])
        self._wealth = np.concatenate([each.wealth for each in self._investors.values()])
        self._tolerance = np.concatenate([each.tolerance for each in self._investors.values()])
        if formula and not (self._limit >= 0 and self._mass @ (self._wealth + self._limit) > 0):
            message = f"With short_limit = {self._limit:g}, no holdings add up to households' wealth."
            raise InputError(
                "bad-number", message, "It is 0 to bar short sales, and above 0 to allow some.", formula.label.place
            )

    def _by_block(self, values: Array) -> dict[str, Array]:
        ends = np.cumsum([len(each.wealth) for each in self._investors.values()])
        return dict(zip(self._investors, np.split(values, ends[:-1])))

    def _exposed(self, scenario: Scenario, excess: Array, surprise: float) -> Scenario:
        moved = {name: self._investors[name].displaced(own, surprise) for name, own in self._by_block(excess).items()}
        return replace(scenario, fields=[moved.get(each.block.name, each.fields) for each in self._steady.agents])

    def _surprises(self, path: Path) -> tuple[float, Array]:
        """Of the return, and the relative one of marginal utility at each point of every block."""
        span = path.equations.span(path.deviations)
        found = [each.surprises(input_table(each.inputs, span, path.deviations)) for each in self._investors.values()]
        returns, values = zip(*found)
        return returns[0], np.concatenate(values)

    def _best_response(self, paths: list[Path]) -> tuple[Array, Array, float]:
        """Holdings beyond wealth, the return's surprises, and the premium at which the safe asset clears.

        With surprises r and m in the return and in marginal utility, premium = -sum(r m) + (k - a) sum(r r)/tolerance.
        """
        found = [self._surprises(path) for path in paths]
        returns = np.array([of_return for of_return, _ in found])
        values = np.array([of_utility for _, of_utility in found])
        if not np.abs(returns).max() > TOLERANCE * np.abs(values @ self._mass).max():
            remedy = "Name the return as it is realised, not as it is promised."
            raise no_portfolio(f"a shock that moves {self._name} on impact", remedy, self._experiment.label.place)
        hedges = returns @ values
        demand = self._tolerance / (returns @ returns)
        least = -self._limit - self._wealth
        # Those whom the premium sends below the limit stay on it, which moves the premium further the same way.
        free = np.ones(len(demand), dtype=bool)
        while True:
            premium = -(self._mass @ np.where(free, demand * hedges, least)) / (self._mass @ (free * demand))
            wanted = demand * (premium + hedges)
            limited = free & (wanted < least)
            if not limited.any():
                return np.maximum(wanted, least), returns, float(premium)
            free &= ~limited

    def equilibrium(self, plain: list[Scenario], periods: int) -> tuple[list[Scenario], dict[str, object]]:
        """Holdings move prices, and prices holdings. Anderson's method finds where both stay put."""
        count = len(plain)
        anderson = Anderson()
        exposed = plain
        # The unknowns are each point's holdings beyond its wealth, and then the return's surprise under each shock.
        x = np.zeros(len(self._mass) + count)
        for step in range(_MOST_STEPS):
            excess, returns, premium = self._best_response([each.solve(periods) for each in exposed])
            scale = np.sqrt(self._mass / (self._mass @ (self._wealth**2 + self._tolerance**2)))
            weights = np.r_[scale, np.full(count, 1 / np.linalg.norm(returns))]
            gap = x - np.r_[excess, returns]
            if np.linalg.norm(gap * weights) < _SETTLED:
                return exposed, self._details(excess, float(np.linalg.norm(returns)), premium)
            x = x - (anderson.improve(x, gap, weights) if step else gap)
            exposed = [self._exposed(each, x[:-count], surprise) for each, surprise in zip(plain, x[-count:])]
        message = f"The portfolios of '{self._experiment.name}' and their returns did not settle."
        remedy = f"The surprise in {self._name} may be too small to hedge with. Try a short_limit."
        raise SolveError("no-convergence", message, remedy, self._experiment.label.place)

    def _details(self, excess: Array, deviation: float, premium: float) -> dict[str, object]:
        holdings = {
            name: self._investors[name].by_wealth({"risky": self._investors[name].wealth + own, "safe": -own})
            for name, own in self._by_block(excess).items()
        }
        limited = self._mass @ (excess <= -self._limit - self._wealth) / self._mass.sum()
        return {
            "risk_premium": premium,
            "return_std": deviation,
            "share_at_short_limit": float(limited),
            "holdings_by_wealth": holdings,
        }
