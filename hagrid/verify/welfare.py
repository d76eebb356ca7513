"""A planner's path against feasible paths near it. Only the private economy is solved."""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError, listing
from hagrid.numerics.dense import SIZE_FLOOR
from hagrid.numerics.tolerances import TINY
from hagrid.runtime.points import Span, number
from hagrid.runtime.records import OBJECTIVE_WEIGHT
from hagrid.solve.economy import Economy
from hagrid.solve.linear.solution import LinearSolution, linearise
from hagrid.solve.paths.equations import PathEquations
from hagrid.solve.paths.nonlinear import solve_nonlinear
from hagrid.solve.paths.path import Path
from hagrid.solve.problem import Problem
from hagrid.solve.steady.equations import pins
from hagrid.solve.steady.state import SteadyState
from hagrid.verify.checks import Check

# The largest relative change that a perturbation makes in any variable.
# A histogram's welfare is ragged on the scale of its cells, so a perturbation must be larger than that.
_SIZE, _SIZE_WITH_HOUSEHOLDS = 1e-4, 2e-2
_CLOSURES_TRIED = 300
_FEEDBACKS = (1.5, -1.5)
# The rounding in a sum, as a share of its terms: a few units in the last place.
_SUM_ROUNDING = 1e-15
# A perturbation is large enough once the curvature of welfare is this many times its rounding.
_CLEAR = 1e5

# A variable, and the instrument's response to its gap from the plan.
_Feedback = tuple[str, float] | None


def check_welfare(path: Path, subject: str) -> Check:
    """Welfare must fall on both sides of the path, for each of a few perturbations.

    The value is the distance to the top of the parabola through the three, in units of the
    perturbation: the gradient over the curvature.
    """
    try:
        pinned, private = _closure(path.equations.linear.steady)
        changes = np.array(list(_welfare_changes(path, private, len(pinned))))
    except SolveError as error:
        return Check("welfare", subject, "warning", None, f"not tested: {error.message.splitlines()[0]}")
    up, down, noise = changes.T
    planner = path.equations.linear.economy.planner
    # Dynare's planner_objective may be a loss, which the same conditions minimise.
    if planner and planner.is_dynare and np.median(up + down) > 0:
        up, down = -up, -down
    what = f"{2 * len(up)} perturbed paths of {listing(pinned)}"
    if np.any(np.maximum(up, down) > noise):
        gain = float(np.max([up, down]))
        return Check("welfare", subject, "failed", gain, f"welfare rises by {gain:.1e} on one of {what}")
    if np.any(np.maximum(up, down) > -noise):
        return Check("welfare", subject, "warning", None, f"welfare is flat on some of {what}")
    offset = float(np.max(np.abs(up - down) / np.abs(up + down) / 2))
    detail = f"welfare falls on all {what}; its gradient is zero to {offset:.0e} of a perturbation"
    return Check("welfare", subject, "ok", offset, detail)


def _closures(instruments: tuple[str, ...], economy: Economy) -> list[tuple[tuple[str, ...], _Feedback]]:
    """The variables whose paths might be given, the likeliest first.

    The instruments themselves come first. A given path for an interest rate leaves most
    economies indeterminate; a given path for inflation, say, picks one equilibrium, and with it
    a path for the instrument. With households that seldom serves, so the instrument first gets a
    feedback on some variable's gap from the plan, as in a Taylor rule.
    """
    candidates = list(dict.fromkeys([*instruments, *economy.program.variables]))
    own, *others = ((x, None) for x in islice(combinations(candidates, len(instruments)), _CLOSURES_TRIED))
    rules = [(instruments, (name, k)) for k in _FEEDBACKS for name in candidates[len(instruments) : _CLOSURES_TRIED]]
    return [own, *rules, *others] if economy.households else [own, *others, *rules]


def _closure(steady: SteadyState) -> tuple[tuple[str, ...], LinearSolution]:
    """The private economy, with the paths of as many variables given as there are instruments."""
    economy, planner = steady.economy, steady.economy.planner
    assert planner is not None
    blocks = economy.private(steady.values).blocks
    agents = tuple(stationary.without_planner(block, steady.values) for block, stationary in zip(blocks, steady.agents))
    fallback = None
    for pinned, feedback in _closures(planner.instruments, economy):
        targets = {f"{name}.given": steady.values[name] for name in ((feedback[0], *pinned) if feedback else pinned)}
        system = planner.private._replace(equations=(*planner.private.equations, pins(pinned, feedback)))
        program = economy.program._replace(exogenous=(*economy.program.exogenous, *targets))
        closed = Economy(program, system, None, economy.layout, blocks)
        values = steady.values | targets
        try:
            linear = linearise(SteadyState(Problem(closed, steady.problem.policy, values), values, agents))
        except SolveError:
            continue
        if not linear.unit_roots:
            return pinned, linear
        fallback = fallback or (pinned, linear)
    if fallback:
        return fallback
    raise SolveError("indeterminate", "no given paths pin down the private economy")


def _welfare_changes(path: Path, private: LinearSolution, count: int) -> Iterator[tuple[float, float, float]]:
    """For each perturbation: the change of welfare up, that down, and the rounding in them."""
    planned, economy = path.equations, private.economy
    sources = [planned.linear.economy.columns[name.removesuffix(".given")] for name in economy.series]
    given = path.deviations[:, sources]
    start = given[planned.inside[0], : len(economy.variables)].copy()
    given[planned.inside[0], : len(economy.variables)] = 0.0
    initial = [
        {name: gaps[name] for name in stationary.fields}
        for stationary, gaps in zip(private.steady.agents, planned.initial)
    ]
    declared = len(economy.program.variables)
    ragged = any(not block.truncation for block in economy.households)
    sizes = np.maximum(private.sizes, np.abs(path.deviations[:, sources]).max(axis=0))
    if ragged:
        sizes = np.maximum(sizes, SIZE_FLOOR)

    def perturbed(column: int, bump: Array) -> Path:
        moved = given.copy()
        moved[planned.inside[0], column] += bump
        return solve_nonlinear(PathEquations(private, moved, initial, smoothing=planned.smoothing), start)

    base = perturbed(0, np.zeros(len(start)))
    terms = _welfare_terms(path, base)
    noise = _SUM_ROUNDING * float(np.abs(terms).sum()) + TINY
    dates = np.arange(len(start))
    size = _SIZE_WITH_HOUSEHOLDS if ragged else _SIZE
    for column in range(len(sources) - 1 - count, len(sources) - 1):
        for shape in (1.0 * (dates == 0), 1.0 * (dates == 1), 0.8**dates, np.sin(dates / 4) * 0.9**dates):
            bump = 0.1 * size * sizes[economy.columns[economy.series[column].removesuffix(".given")]] * shape
            moved = np.abs(perturbed(column, bump).deviations - base.deviations) / sizes
            if reach := moved[:, :declared].max():
                # Where a variable is nearly zero, a small share of it moves welfare by little more than rounding.
                for share in np.geomspace(size, _SIZE_WITH_HOUSEHOLDS, 1 if ragged else 3) / reach:
                    up, down = (
                        np.sum(_welfare_terms(path, perturbed(column, x * share)) - terms) for x in (bump, -bump)
                    )
                    if abs(up + down) > _CLEAR * noise:
                        break
                yield float(up), float(down), noise


def _welfare_terms(optimum: Path, private: Path) -> Array:
    """The discounted objective of each date, on a private path.

    Constraints dated outside the horizon count at the planner's multipliers. Before date 0 they
    are its past promises, and after the horizon the value of the state that it leaves. Its limits
    count in the same way at every date, so that a perturbation need not respect them.
    """
    linear, margin = optimum.equations.linear, optimum.equations.margin
    economy, planner = linear.economy, linear.economy.planner
    assert planner is not None
    chosen = len(planner.private.variables)
    deviations = optimum.deviations.copy()
    deviations[:, :chosen] = private.deviations[:, :chosen]
    span = Span(
        linear.steady.values,
        {name: array for block in economy.blocks for name, array in block.grids.items()},
        {name: array for fields in (*optimum.fields, *private.fields) for name, array in fields.items()},
        series=linear.levels + deviations,
        columns=economy.columns,
        start=margin // 2,
        stop=len(deviations) - margin // 2,
    )
    objective, equalities, limits = span.table([*planner.objective(span), *planner.priced(span)]).T
    dates = np.arange(span.start, span.stop) - margin
    outside = (dates < 0) | (dates >= len(optimum.table))
    payoff = span.aggregate(OBJECTIVE_WEIGHT)[:, 0] * objective + np.where(outside, equalities, 0.0) + limits
    ends = [
        stationary.priced_ends(gaps, fields, len(optimum.table))
        for stationary, gaps, fields in zip(linear.steady.agents, optimum.equations.initial, private.fields)
    ]
    return np.concatenate(
        [number(planner.discount, linear.steady.values, "The discount factor") ** dates * payoff, *ends]
    )
