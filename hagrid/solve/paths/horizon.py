"""Solve a scenario over its horizon, or find a horizon that is long enough."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hagrid import progress
from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, listing
from hagrid.runtime.records import OBJECTIVE_WEIGHT
from hagrid.solve.economy import Economy
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.drift import destination
from hagrid.solve.paths.equations import PathEquations, margin
from hagrid.solve.paths.kinks import crossed_kinks
from hagrid.solve.paths.linear import sketch_linear, solve_linear
from hagrid.solve.paths.nonlinear import solve_nonlinear
from hagrid.solve.paths.path import Path
from hagrid.solve.steady.state import SteadyState

_FIRST_HORIZON, _LONGEST_HORIZON = 100, 25_600
# Dates times (series + grid points).
_MOST_VALUES = 20_000_000
# Shares of a series' largest deviation that may be left at the horizon, without a warning...
_SHOCK_LEFT, _RESPONSE_LEFT = 1e-3, 1e-2
# ...and when the horizon is ours to choose. Distributions settle slowly, and each period costs more.
_SETTLED, _SETTLED_WITH_AGENTS = 1e-6, 1e-4
_MOST_RECENTRINGS = 8
# Below this share of a variable's size, a deviation is the solver's error and not a response.
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Scenario:
    """The economy starts from `origin`, but for `initial` and `fields`, and tends to the steady state of `linear`.

    Each of `shocks` maps dates to the levels of a varexo. `notices` are about how it was set up.
    """

    name: str
    origin: SteadyState
    linear: LinearSolution
    method: str
    shocks: dict[str, Callable[[Array], Array]]
    initial: dict[tuple[str, int], float] = field(default_factory=dict)
    without_promises: bool = False
    fields: list[Fields] | None = None
    notices: tuple[Notice, ...] = ()

    def equations(self, periods: int) -> PathEquations:
        linear, economy, edge = self.linear, self.linear.economy, margin(self.linear)
        check_length(self.name, periods, economy)
        forgotten: tuple[str, ...] = ()
        if economy.planner and self.without_promises:
            forgotten = (*economy.planner.multipliers, OBJECTIVE_WEIGHT)
        before = self.origin.values | dict.fromkeys(forgotten, 0.0)
        levels = np.tile(linear.levels, (periods + 2 * edge, 1))
        levels[:edge] = [before[name] for name in economy.series]
        for (name, lag), value in self.initial.items():
            levels[edge + lag, economy.columns[name]] = value
        for name, shock in self.shocks.items():
            levels[edge:-edge, economy.columns[name]] = shock(np.arange(periods))
        initial = [
            {name: (0.0 if name in forgotten else old[name]) - x for name, x in new.fields.items()}
            for old, new in zip(
                self.fields or [stationary.fields for stationary in self.origin.agents], linear.steady.agents
            )
        ]
        # With a unit root the steady state is the wrong place to end.
        exact_end = self.method == "linear" or linear.unit_roots > 0
        return PathEquations(linear, levels - linear.levels, initial, exact_end)

    @property
    def ends_exactly(self) -> bool:
        """Without agents a linear path goes on by its recursion, so only its shocks can outlast the horizon."""
        return self.method == "linear" and self.linear.state_space is not None

    @property
    def most_periods(self) -> int:
        return _most_periods(self.linear.economy)

    def solve(self, periods: int, shorter: Path | None = None) -> Path:
        """With a unit root, a nonlinear path ends at a steady state that is known only once it is solved.

        So it is solved again around the one that it was heading for, until that stays put.
        """
        if self.method == "linear":
            path = solve_linear(self.equations(periods))
            return replace(path, notices=tuple(crossed_kinks(self.name, path.equations, path.deviations)))
        scenario = replace(self, linear=shorter.equations.linear) if shorter else self
        guess = shorter
        for _ in range(_MOST_RECENTRINGS):
            start = None
            if guess:
                known = guess.measured_from(scenario.linear)[:, : len(self.linear.economy.variables)]
                start = np.pad(known, ((0, periods - len(known)), (0, 0)))
            path = solve_nonlinear(scenario.equations(periods), start)
            guess = path
            if (linear := destination(path)) is None:
                break
            scenario = replace(scenario, linear=linear)
        return path


def _most_periods(economy: Economy) -> int:
    return _MOST_VALUES // (10 * len(economy.series) + sum(block.size for block in economy.blocks))


def check_length(name: str, periods: int, economy: Economy) -> None:
    if periods > (most := _most_periods(economy)):
        message = f"'{name}' asks for {periods:,} periods; at this size the limit is {most:,}."
        raise InputError("too-large", message, "Use fewer periods or grid points.")


def solve_scenario(scenario: Scenario, periods: int | None) -> Path:
    """Over so many periods, or else as many as it takes. The path has the scenario's warnings too."""
    path = _find_horizon(scenario) if periods is None else scenario.solve(periods)
    notices = (*scenario.notices, *path.notices, *_horizon_notices(scenario, path, is_given=periods is not None))
    return replace(path, notices=notices)


def _horizon_notices(scenario: Scenario, path: Path, is_given: bool) -> list[Notice]:
    if not scenario.linear.steady.is_solved:
        return []
    length = len(path.table)
    left = {name: share for name, share in _shocks_left(scenario, length).items() if share > _SHOCK_LEFT}
    if not left and not scenario.ends_exactly:
        left = {name: share for name, share in _responses_left(path).items() if share > _RESPONSE_LEFT}
    if not left:
        return []
    worst = sorted(left, key=lambda name: -left[name])
    shares = listing((f"{name} {left[name]:.1%}" for name in worst), 3)
    advice = "No longer horizon is tried."
    if is_given:
        advice = "Raise periods." if scenario.linear.has_fixed_end else "Raise periods, or leave it out."
    message = f"'{scenario.name}' has not died out after {length} periods. Still left, of each peak: {shares}."
    return [Notice("short-horizon", f"{message} {advice}")]


def _find_horizon(scenario: Scenario) -> Path:
    """Double the horizon until the shocks and the last quarter of every response have died out."""
    longest = min(_LONGEST_HORIZON, scenario.most_periods)
    periods, settled = _FIRST_HORIZON, _SETTLED_WITH_AGENTS if scenario.linear.economy.blocks else _SETTLED
    while 2 * periods <= longest and max(_shocks_left(scenario, periods).values(), default=0) > settled:
        periods *= 2
    if scenario.method == "linear" and scenario.linear.economy.households:
        # Past the fake-news horizon an exact path takes several sweeps, so short lengths are ruled out by a sketch.
        while 2 * periods <= longest and not _has_settled(sketch_linear(scenario.equations(periods)), settled):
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
        size = np.abs(np.nan_to_num(shock(dates) - scenario.linear.steady.values[name]))
        shares[name] = float(size[periods:].max() / size.max()) if size.max() > 0 else 0.0
    return shares


def _responses_left(path: Path, last: int = 1) -> dict[str, float]:
    """For each variable, its largest deviation in the last periods, as a share of its largest of all.

    A variable with a unit root need not return, so what counts is how far it still moves.
    """
    linear, table = path.equations.linear, path.table
    shares = {}
    for name in linear.economy.program.variables:
        index = linear.economy.columns[name]
        series = table[:, index]
        tail = series[-last:]
        if linear.unit_roots or name in linear.steady.drifting:
            tail = series[-max(last, len(series) // 10, 2) :] - series[-1]
        beyond_noise = np.abs(tail).max() - _NOISE * linear.sizes[index]
        # A permanent change is measured from where it started, too.
        peak = np.abs(np.r_[series, series - path.deviations[0, index]]).max()
        shares[name] = float(beyond_noise / peak) if beyond_noise > 0 else 0.0
    return shares
