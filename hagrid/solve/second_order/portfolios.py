"""Portfolio choice between households' own asset and a safe one in zero net supply.

Without aggregate risk the two are the same. As that risk tends to 0, holdings tend to those at which
the marginal value of wealth covaries alike with the risky return, for all who are free to trade.
Holding k of the risky asset, and not all of one's wealth a, is then a windfall on impact of k - a times
the surprise in the return. So each first-order response is a transition from a displaced distribution.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from hagrid.arrays import Array
from hagrid.errors import InputError, SolveError
from hagrid.runtime.records import Equations, Experiment, Ref
from hagrid.solve import progress
from hagrid.solve.agents.households.block import HouseholdsAtRest
from hagrid.solve.dynamics import moments
from hagrid.solve.dynamics.horizon import Scenario, solve_scenario
from hagrid.solve.dynamics.moments import MovingAverage
from hagrid.solve.dynamics.paths import Path
from hagrid.solve.dynamics.regime import Regime
from hagrid.solve.experiments import Answer, moments_answer, path_answer, scenarios, simulation_answer
from hagrid.solve.numerics.anderson import Anderson
from hagrid.solve.scenarios import whole_option
from hagrid.solve.second_order.policies import SmoothPolicies
from hagrid.solve.second_order.wealth import by_wealth
from hagrid.solve.session import Session
from hagrid.solve.windows import number

_TOLERANCE, _MOST_STEPS = 1e-6, 60
# Holdings depend on the near future, so they are sought over at most this many periods.
_SEARCH_HORIZON = 800


def run(experiment: Experiment, session: Session, wanted: Callable[[str], bool]) -> Iterator[Answer]:
    session = session.of(experiment)
    regime = session.regime(experiment.policy)
    shocks = list(session.impulses(regime.steady.values))
    if not shocks:
        return
    market = _Market(experiment, regime)
    plain = scenarios(experiment._replace(method="linear"), session)
    periods = whole_option(experiment, "periods", regime.steady.values, 1) if experiment.kind == "irf" else None
    horizon = max(len(solve_scenario(each, None).table) for each in plain)
    with progress.stage("portfolios"):
        exposed, details = market.equilibrium(plain, min(horizon, _SEARCH_HORIZON))
    paths = [solve_scenario(each, max(horizon, periods or 0)) for each in exposed]
    session.note(notice for path in paths for notice in path.notices)
    process = MovingAverage(np.stack([path.table for path in paths], axis=2))
    if experiment.kind == "irf":
        answers = [path_answer(x, path, periods or horizon) for x, path in zip(exposed, paths) if wanted(x.name)]
    elif experiment.kind == "moments":
        answers = [moments_answer(experiment, regime, shocks, process)]
    else:
        answers = [simulation_answer(experiment, session, len(shocks), partial(moments.simulate, process))]
    yield from (answer._replace(details=details) for answer in answers)


def _refusal(experiment: Experiment, what: str, remedy: str) -> InputError:
    return InputError("no-portfolio", f"Portfolio choice needs {what}.", remedy, experiment.label.place)


def _rows_with(group: Equations, ref: Ref) -> list[int]:
    return [row for row, each in group.slopes.entries if each == ref]


class _Investors:
    """A block whose state earns the risky return. Arrays are over its points at the end of a period."""

    def __init__(self, experiment: Experiment, rest: HouseholdsAtRest, risky: Ref) -> None:
        record, self.rest = rest.block.record, rest
        if len(record.grids) != 1:
            raise _refusal(experiment, f"one state in '{record.name}', its total wealth", "Use method = linear.")
        old = Ref("field", record.grids[0].state, -1)
        smooth, self._input = SmoothPolicies(rest), rest.linear.inputs.index(risky)
        self.wealth, self._smooth = np.tile(rest.block.nodes[0], smooth.space.shape[0]), smooth
        in_saving = {ref.name for row, ref in record.equations.slopes.entries if row == 0}
        valued = [row for row in _rows_with(record.carried, risky) if record.expectations[row] in in_saving]
        if len(valued) != 1:
            remedy = f"Write it as in: 1/c = beta*(1 + {risky.name}(+1))/c(+1)."
            raise _refusal(experiment, f"one expectation of {risky.name}(+1) in the condition for saving", remedy)
        self._row = valued[0]

        # How much old wealth a household would take in place of the return's surprise, on one unit held.
        budget = record.budget[1] if record.budget and not _rows_with(record.carried, old) else 0
        by_return, by_old = (smooth.chained(record.equations, {x[1:3]: np.ones(1)}, ())[budget] for x in (risky, old))
        units = (smooth.difference(by_return) / by_old)[rest.mass.ravel() > 1e-12]
        self._unit = float(np.median(units))
        if _rows_with(record.carried, old) or not record.budget or not np.ptp(units) < 1e-6 * abs(self._unit):
            remedy = (
                f"Write the budget with (1 + {risky.name})*{str(old).partition('.')[2]}, and use that lag nowhere else."
            )
            raise _refusal(experiment, f"all the wealth of '{record.name}' to earn {risky.name} alike", remedy)
        value = smooth.expected[self._row]
        direct = smooth.chained(record.carried, {risky[1:3]: np.ones(1)}, ())[self._row]
        self._direct = smooth.drawn(direct) / value
        slope = smooth.root_slopes[self._row] / smooth.to_root[self._row] / value * self._unit
        # The holdings that change the marginal value by the return's own surprise.
        self.tolerance = np.where((rest.end_mass > 0) & (slope != 0), -1 / slope, 0.0)
        if not np.all(self.tolerance[rest.end_mass > 1e-12] * self._unit > 0):
            raise _refusal(experiment, f"'{record.name}' to be averse to risk", "Make utility strictly concave.")

    def surprises(self, path: Path) -> tuple[float, Array]:
        """Of the return, and the relative one of each point's marginal utility, at the wealth that it had."""
        linear, columns, edge = self.rest.linear, path.problem.regime.economy.columns, path.problem.margin
        rows = np.arange(edge - 1, len(path.deviations) - edge)
        inputs = np.column_stack([path.deviations[rows + ref.lag, columns[ref.name]] for ref in linear.inputs])
        change = linear.expectations(inputs)[0].reshape(self._smooth.expected.shape) / self._smooth.expected
        return inputs[1, self._input], np.nan_to_num(change[self._row] - self._direct * inputs[1, self._input])

    def displaced(self, excess: Array, surprise: float) -> Array:
        """The distribution, to first order, after these holdings beyond wealth have met this return."""
        shape = self._smooth.space.shape
        moved = (self.rest.end_mass * excess * self._unit * surprise).reshape(shape) / self._smooth.widths
        flows = np.pad(moved[:, 1:] + moved[:, :-1], ((0, 0), (1, 1)))
        return np.asarray(self.rest.end_mass - np.diff(flows).ravel())


class _Market:
    def __init__(self, experiment: Experiment, regime: Regime) -> None:
        self._experiment, self._rests = experiment, regime.steady.rests
        self._name = experiment.options["risky_return"].label.text
        risky = Ref("aggregate", self._name)
        if regime.economy.planner:
            raise _refusal(experiment, "a policy that is a rule", "Name one with policy = ...")
        self._investors = [
            _Investors(experiment, rest, risky)
            for rest in self._rests
            if isinstance(rest, HouseholdsAtRest) and rest.block.nodes and risky in rest.linear.inputs
        ]
        if not self._investors:
            remedy = "Set risky_return to the return in their budget, as realised in that period."
            raise _refusal(experiment, f"households whose wealth earns {self._name}", remedy)
        formula = experiment.options.get("short_limit")
        self._limit = float(number(formula, regime.steady.values, "short_limit")) if formula else np.inf
        self._mass, self._wealth, self._tolerance = (
            np.concatenate(parts) for parts in zip(*((x.rest.end_mass, x.wealth, x.tolerance) for x in self._investors))
        )
        if formula and not (self._limit >= 0 and self._mass @ (self._wealth + self._limit) > 0):
            message = f"With short_limit = {self._limit:g}, no holdings add up to households' wealth."
            raise InputError(
                "bad-number", message, "It is 0 to bar short sales, and above 0 to allow some.", formula.label.place
            )

    def _split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum([len(each.wealth) for each in self._investors])[:-1])

    def _exposed(self, scenario: Scenario, excess: Array, surprise: float) -> Scenario:
        moved = {id(x.rest): x.displaced(own, surprise) for x, own in zip(self._investors, self._split(excess))}
        return replace(scenario, fields=[{"mass": moved[id(x)]} if id(x) in moved else x.fields for x in self._rests])

    def _best_response(self, paths: list[Path]) -> tuple[Array, Array, float]:
        """Holdings beyond wealth, the return's surprises, and the premium at which the safe asset clears.

        With surprises r and m in the return and in marginal utility, premium = -sum(r m) + (k - a) sum(r r)/tolerance.
        """
        found = [[each.surprises(path) for each in self._investors] for path in paths]
        returns = np.array([own[0][0] for own in found])
        values = np.array([np.concatenate([m for _, m in own]) for own in found])
        if not np.abs(returns).max() > 1e-10 * np.abs(values @ self._mass).max():
            remedy = "Name the return as it is realised, not as it is promised."
            raise _refusal(self._experiment, f"a shock that moves {self._name} on impact", remedy)
        variance, hedges = returns @ returns, returns @ values

        def excess(premium: float) -> Array:
            wanted = self._tolerance * (premium + hedges) / variance
            return np.asarray(np.maximum(wanted, -self._limit - self._wealth))

        width = 2 * np.abs(hedges[self._mass > 0]).max()
        premium = optimize.brentq(lambda x: self._mass @ excess(x), -width, width, xtol=1e-14 * width)
        return excess(premium), returns, premium

    def equilibrium(self, plain: list[Scenario], periods: int) -> tuple[list[Scenario], dict[str, object]]:
        """Holdings move prices, and prices holdings. Anderson's method finds where both stay put."""
        count, anderson, exposed = len(plain), Anderson(), plain
        x = np.zeros(len(self._mass) + count)
        for step in range(_MOST_STEPS):
            excess, returns, premium = self._best_response([each.solve(periods) for each in exposed])
            scale = np.sqrt(self._mass / (self._mass @ (self._wealth**2 + self._tolerance**2)))
            weights, gap = np.r_[scale, np.full(count, 1 / np.linalg.norm(returns))], x - np.r_[excess, returns]
            if np.linalg.norm(gap * weights) < _TOLERANCE:
                return exposed, self._details(excess, float(np.linalg.norm(returns)), premium)
            x = x - (anderson.improve(x, gap, weights) if step else gap)
            exposed = [self._exposed(each, x[:-count], surprise) for each, surprise in zip(plain, x[-count:])]
        message = f"The portfolios of '{self._experiment.name}' and their returns did not settle."
        remedy = f"The surprise in {self._name} may be too small to hedge with. Try a short_limit."
        raise SolveError("no-convergence", message, remedy, self._experiment.label.place)

    def _details(self, excess: Array, deviation: float, premium: float) -> dict[str, object]:
        holdings = {
            x.rest.block.name: by_wealth(x.rest, x.rest.end_mass, {"risky": x.wealth + own, "safe": -own})
            for x, own in zip(self._investors, self._split(excess))
        }
        limited = self._mass @ (excess <= -self._limit - self._wealth) / self._mass.sum()
        return {
            "premium": premium,
            "return_std": deviation,
            "at_short_limit": float(limited),
            "holdings_by_wealth": holdings,
        }
