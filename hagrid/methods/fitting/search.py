"""Find the parameters that the steady state's own Newton search cannot: those with statistics, weights or bounds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError, listing
from hagrid.methods.fitting.measures import measure
from hagrid.methods.fitting.objective import Objective, StagesAt, Trial, bounds_of, sizes_of, weights_of
from hagrid.methods.fitting.targets import active_targets
from hagrid.numerics.least_squares import minimise
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import Target
from hagrid.solve.problem import Problem
from hagrid.solve.solutions import Solutions, Start

# Relative gaps of an exact target: the aim; what passes in silence; and what passes with a warning,
# which is more where the statistic is seen to jump over its target, so that no value does better.
_AIM, _MET, _NEARLY_MET, _JUMPED = 5e-8, 1e-6, 2e-3, 0.05
# Relative steps of the differences. A wide one sees the trend of a statistic that moves in small jumps.
_STENCILS = (1e-5, 1e-2, 1e-3)
# How much more an exact target counts than the weighted ones, before its multiplier takes over.
_PENALTY = 100.0
_ROUNDS = 8
# A search is at a minimum if a further step promises less than this share of the distance.
_STALLED = 1e-3


class Fit(NamedTuple):
    """`record` is what a result reports under `calibration`. `found` has the stages at these parameters."""

    parameters: Values
    found: Start
    record: dict[str, Any]
    notices: list[Notice]


def check_targets(problem: Problem) -> None:
    """The faults that show without solving."""
    lines = active_targets(problem.program, problem.overrides)
    bounds_of(lines, problem.values)
    weights_of(lines, problem.values)


def describe(lines: Sequence[Target], solutions: Solutions) -> dict[str, Any]:
    """How well the targets are met, where the steady state's own search has met them."""
    values = solutions.steady_state(solutions.problem.policy).values
    return _record(lines, measure(lines, solutions)[0], values, [])


def fit(unsolved: Problem, stages_at: StagesAt) -> Fit:
    """`unsolved` holds the guesses, and `stages_at` gives the model at trial values.

    A plain target is left to the steady state's search, and is taken over only if that fails or breaks its bounds.
    """
    lines = active_targets(unsolved.program, unsolved.overrides)
    unknowns = unsolved.program.calibration.unknowns
    bounds = dict(zip((line.parameter for line in lines), bounds_of(lines, unsolved.values)))
    sought = [line.parameter for line in lines if line.parameter and line.parameter not in unknowns]
    guesses = dict(unsolved.values)
    while True:
        left = [line.parameter for line in lines if line.parameter not in sought and (line.lower or line.upper)]
        own = [line for line in lines if line.parameter in sought or not line.parameter]
        try:
            with progress.stage("calibration"):
                objective = Objective(own, guesses, stages_at)
        except SolveError:
            if not left:
                raise
            sought += left
            continue
        with progress.stage("calibration"):
            best, is_stalled = _search(objective)
        values = best.steady.values
        escaped = [name for name in left if not bounds[name][0] <= values[name] <= bounds[name][1]]
        if not escaped:
            break
        guesses |= {name: values[name] for name in sought}
        sought += escaped

    loose = objective.unidentified(best)
    notices = [*best.notices, *_judge(objective, best, loose, is_stalled)]
    sides = dict(zip(map(id, own), best.sides))
    table = np.array([sides[id(line)] if id(line) in sides else _plain_sides(line, values) for line in lines])
    return Fit(dict(zip(objective.names, best.x)), best.found, _record(lines, table, values, loose), notices)


def _plain_sides(line: Target, values: Values) -> Array:
    return np.array(line.sides.kernel(Point(values)), dtype=float)


def _search(objective: Objective) -> tuple[Trial, bool]:
    """Minimise the weighted distance subject to the exact targets, by the method of multipliers.

    An exact target enters the distance with a large weight, and what is left of its gap then moves its aim.
    Also tells whether the search stopped short of a minimum.
    """
    best = objective.start
    if not objective.names:
        return best, False
    exact = np.isnan(objective.weights)
    sizes = sizes_of(best.sides)
    roots = np.sqrt(np.nan_to_num(objective.weights))
    penalty = _PENALTY if roots.any() else 1.0
    scale = np.where(exact, penalty / sizes, roots / (np.linalg.norm(roots * sizes) or 1.0))
    shift = np.zeros(len(scale))
    for _ in range(_ROUNDS):
        best, is_stalled = _descend(objective, best, scale, shift)
        if not roots.any() or np.all(np.abs(best.gaps / sizes_of(best.sides))[exact] < _MET / 10):
            break
        shift += np.where(exact, best.gaps, 0.0)
    return best, is_stalled


def _descend(objective: Objective, best: Trial, scale: Array, shift: Array) -> tuple[Trial, bool]:
    def residuals(x: Array) -> Array:
        if x is not best.x and not objective.is_within_reach(x):
            return np.full(len(scale), np.nan)
        return np.asarray(scale * (objective.gaps(x) + shift))

    def jacobian(x: Array, stencil: float) -> Array:
        return scale[:, None] * objective.slopes(x, stencil)

    for stencil in _STENCILS:
        tolerance = _AIM * min(1.0, float(np.max(scale * sizes_of(best.sides))))
        found = minimise(residuals, partial(jacobian, stencil=stencil), best.x, objective.box, tolerance, steps=60)
        best = objective.at(found.x)
        if found.promised < _STALLED or np.linalg.norm(found.residual) < 20 * tolerance:
            return best, False
        if objective.is_spent or (len(best.x) == len(scale) == 1 and objective.jumps(best, 0)):
            break
    return best, True


def _judge(objective: Objective, best: Trial, loose: list[str], is_stalled: bool) -> list[Notice]:
    """Raises if an exact target is missed, or leaves its parameter open."""
    lower, upper, _ = objective.box
    where = listing(f"{name} = {value:.6g}" for name, value in zip(objective.names, best.x))
    held = [name for name, x, *ends in zip(objective.names, best.x, lower, upper) if x in ends]
    exact = {row: line for row, line in enumerate(objective.lines) if not line.weight}
    notices = []
    for row, line in exact.items():
        label = line.sides.label
        left, right = best.sides[row]
        gap = abs(best.gaps / sizes_of(best.sides))[row]
        message = f"The target {label} is not met: the nearest found is {left:.6g} for {right:.6g}, at {where}."
        if jumps := objective.jumps(best, row):
            message += " It jumps over the target there, as a point of the grid leaves a bound."
        if gap > (_JUMPED if jumps else _NEARLY_MET) and line.parameter not in loose:
            message += f" Further on: {objective.obstacle}" if objective.obstacle else ""
            remedy = f"Widen the bounds of {listing(held)}" if held else "Try other guesses or a finer grid"
            remedy += ", or give the target a weight to take the best fit."
            raise SolveError("target-missed", message, remedy, label.place)
        if gap > _MET:
            notices.append(Notice("inexact-fit", message))
    message = f"The targets do not determine {listing(loose)}."
    for line in exact.values():
        if line.parameter in loose:
            remedy = "Choose a target that it moves, or give it a value."
            raise SolveError("not-identified", message, remedy, line.sides.label.place)
    if loose:
        notices.append(Notice("unidentified", f"{message} Other values fit as well; add a target, or fix one of them."))
    if len(exact) < len(objective.lines):
        if held:
            notices.append(Notice("at-bound", f"The best fit has {listing(held)} on a bound: {where}."))
        if is_stalled:
            reason = f" Further on: {objective.obstacle}" if objective.obstacle else ""
            notices.append(Notice("inexact-fit", f"The search stopped short of a minimum, at {where}.{reason}"))
    return notices


def _record(lines: Sequence[Target], sides: Array, values: Values, loose: list[str]) -> dict[str, Any]:
    weights = weights_of(lines, values)
    return {
        "parameters": {
            line.parameter: {"value": float(values[line.parameter]), "lower": _finite(low), "upper": _finite(high)}
            for line, (low, high) in zip(lines, bounds_of(lines, values))
            if line.parameter
        },
        "targets": [
            {"text": line.sides.label.text, "model": left, "target": right, "weight": weight}
            for line, (left, right), weight in zip(lines, sides.tolist(), weights.tolist())
        ],
        "distance": float(np.nansum(weights * (sides[:, 0] - sides[:, 1]) ** 2)),
        "unidentified": loose,
    }


def _finite(bound: float) -> float:
    return float(bound) if np.isfinite(bound) else np.nan
