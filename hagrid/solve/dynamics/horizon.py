"""Solve a scenario over its horizon, or find a horizon that is long enough."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, listing
from hagrid.runtime.records import OBJECTIVE_WEIGHT
from hagrid.solve import progress
from hagrid.solve.agents.interface import Fields
from hagrid.solve.dynamics.drift import destination
from hagrid.solve.dynamics.kinks import crossed_kinks
from hagrid.solve.dynamics.paths import Path, sketch_linear, solve_linear, solve_nonlinear
from hagrid.solve.dynamics.regime import Regime
from hagrid.solve.dynamics.sequence import Sequence, margin
from hagrid.solve.economy import Economy, Steady

_FIRST_HORIZON, _LONGEST_HORIZON = 100, 25_600
# Dates times (series + grid points).
_MOST_VALUES = 20_000_000
# Shares of a series' largest deviation that may be left at the horizon, without a warning...
_SHOCK_LEFT, _RESPONSE_LEFT = 1e-3, 1e-2
# ...and when the horizon is ours to choose. Distributions settle slowly, and each period costs more.
_SETTLED, _SETTLED_WITH_AGENTS = 1e-6, 1e-4
_MOST_RECENTRINGS = 8


@dataclass(frozen=True)
class Scenario:
    """The economy rests in `origin` before date 0, but for `initial` and `fields`, and tends to `regime`.

    Each of `shocks` maps dates to the levels of a varexo.
    """

    name: str
    origin: Steady
    regime: Regime
    method: str
    shocks: dict[str, Callable[[Array], Array]]
    initial: dict[tuple[str, int], float] = field(default_factory=dict)
    without_promises: bool = False
    fields: list[Fields] | None = None

    def problem(self, periods: int) -> Sequence:
        regime, economy, edge = self.regime, self.regime.economy, margin(self.regime)
        check_length(self.name, periods, economy)
        forgotten = (
            (*economy.planner.multipliers, OBJECTIVE_WEIGHT) if economy.planner and self.without_promises else ()
        )
        before = self.origin.values | dict.fromkeys(forgotten, 0.0)
        levels = np.tile(regime.linear.levels, (periods + 2 * edge, 1))
        levels[:edge] = [before[name] for name in economy.series]
        for (name, lag), value in self.initial.items():
            levels[edge + lag, economy.columns[name]] = value
        for name, shock in self.shocks.items():
            levels[edge:-edge, economy.columns[name]] = shock(np.arange(periods))
        initial = [
            {name: (0.0 if name in forgotten else old[name]) - x for name, x in new.fields.items()}
            for old, new in zip(self.fields or [rest.fields for rest in self.origin.rests], regime.steady.rests)
        ]
        # With a unit root the steady state is the wrong place to end.
        exact_end = self.method == "linear" or regime.unit_roots > 0
        return Sequence(regime, levels - regime.linear.levels, initial, exact_end)

    @property
    def most_periods(self) -> int:
        return _most_periods(self.regime.economy)

    def solve(self, periods: int, shorter: Path | None = None) -> Path:
        """With a unit root, a nonlinear path ends at a steady state that is known only once it is solved.

        So it is solved again around the one that it was heading for, until that stays put.
        """
        if self.method == "linear":
            path = solve_linear(self.problem(periods))
            return path._replace(notices=crossed_kinks(self.name, path.problem, path.deviations))
        scenario = replace(self, regime=shorter.problem.regime) if shorter else self
        for _ in range(_MOST_RECENTRINGS):
            start = None
            if shorter:
                known = shorter.measured_from(scenario.regime)[:, : len(self.regime.economy.variables)]
                start = np.pad(known, ((0, periods - len(known)), (0, 0)))
            shorter = path = solve_nonlinear(scenario.problem(periods), start)
            if (regime := destination(path)) is None:
                break
            scenario = replace(scenario, regime=regime)
        return path


def _most_periods(economy: Economy) -> int:
    return _MOST_VALUES // (10 * len(economy.series) + sum(block.size for block in economy.blocks))


def check_length(name: str, periods: int, economy: Economy) -> None:
    if periods > (most := _most_periods(economy)):
        message = f"'{name}' asks for {periods:,} periods; at this size the limit is {most:,}."
        raise InputError("too-large", message, "Use fewer periods or grid points.")


def solve_scenario(scenario: Scenario, periods: int | None) -> Path:
    path = _find_horizon(scenario) if periods is None else scenario.solve(periods)
    if not scenario.regime.steady.is_solved:
        return path
    length = len(path.table)
    left = {name: share for name, share in _shocks_left(scenario, length).items() if share > _SHOCK_LEFT}
    space = scenario.regime.state_space
    # Without agents a linear path ends exactly, so only its shocks can outlast it.
    if not left and not (space and scenario.method == "linear"):
        left = {name: share for name, share in _responses_left(path).items() if share > _RESPONSE_LEFT}
    if left:
        worst = sorted(left, key=lambda name: -left[name])
        shares = listing((f"{name} {left[name]:.1%}" for name in worst), 3)
        advice = "Raise periods." if scenario.regime.has_fixed_end else "Raise periods, or leave it out."
        advice = advice if periods else "No longer horizon is tried."
        message = f"'{scenario.name}' has not died out after {length} periods. Still left, of each peak: {shares}."
        path.notices.append(Notice("short-horizon", f"{message} {advice}"))
    return path


def _find_horizon(scenario: Scenario) -> Path:
    """Double the horizon until the shocks and the last quarter of every response have died out."""
    longest = min(_LONGEST_HORIZON, scenario.most_periods)
    periods, settled = _FIRST_HORIZON, _SETTLED_WITH_AGENTS if scenario.regime.economy.blocks else _SETTLED
    while 2 * periods <= longest and max(_shocks_left(scenario, periods).values(), default=0) > settled:
        periods *= 2
    if scenario.method == "linear" and scenario.regime.economy.households:
        # Past the fake-news horizon an exact path takes several sweeps, so short lengths are ruled out by a sketch.
        while 2 * periods <= longest and not _has_settled(sketch_linear(scenario.problem(periods)), settled):
            periods *= 2
    path = None
    while True:
        with progress.stage(f"{periods} periods"):
            path = scenario.solve(periods, path)
        if 2 * periods > longest or _has_settled(path, settled):
            return path
        periods *= 2


def _has_settled(path: Path, share: float) -> bool:
    return max(_responses_left(path, len(path.table) // 4).values(), default=0) <= share


def _shocks_left(scenario: Scenario, periods: int) -> dict[str, float]:
    """For each shock, its largest deviation from the horizon on, as a share of its largest of all."""
    shares = {}
    for name, shock in scenario.shocks.items():
        dates = np.arange(max(2 * periods, _LONGEST_HORIZON))
        size = np.abs(np.nan_to_num(shock(dates) - scenario.regime.steady.values[name]))
        shares[name] = float(size[periods:].max() / size.max()) if size.max() > 0 else 0.0
    return shares


def _responses_left(path: Path, last: int = 1) -> dict[str, float]:
    """For each variable, its largest deviation in the last periods, as a share of its largest of all.

    A variable with a unit root need not return, so what counts is how far it still moves.
    """
    regime, table = path.problem.regime, path.table
    shares = {}
    for name in regime.economy.program.variables:
        index = regime.economy.columns[name]
        series = table[:, index]
        tail = series[-last:]
        if regime.unit_roots or name in regime.steady.drifting:
            tail = series[-max(last, len(series) // 10, 2) :] - series[-1]
        # Rounding in a response that is all but zero must not count as a response.
        beyond_noise = np.abs(tail).max() - 1e-9 * regime.linear.sizes[index]
        shares[name] = (
            float(beyond_noise / np.abs(np.r_[series, series - path.deviations[0, index]]).max())
            if beyond_noise > 0
            else 0.0
        )
    return shares
