"""Solve a path of a given length, nonlinearly or to first order."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError, listing
from hagrid.solve import progress
from hagrid.solve.agents.interface import Fields, Panel
from hagrid.solve.dynamics.regime import FixedEnd, Regime
from hagrid.solve.dynamics.sequence import Sequence, SequenceTrial
from hagrid.solve.economy import Economy
from hagrid.solve.failures import worst_equations
from hagrid.solve.numerics.gmres import gmres
from hagrid.solve.numerics.newton import ROUNDING_FLOOR, TOLERANCE, Outcome, continuation, newton
from hagrid.solve.windows import Span

# Kinks are rounded over the first width, which then shrinks to the last.
_FIRST_WIDTH, _LAST_WIDTH = 1e-2, 1e-8
# A drift's ramp must at first span its change from node to node.
_DRIFT_WIDTH, _DRIFT_STEPS = 1e-1, 8
# A stage on the way to a distant plan is only a start for the next.
_STAGE_TOLERANCE, _SHORTEST_STAGE = 1e-3, 0.025
_MOST_SWEEPS = 60


class Path(NamedTuple):
    """`deviations` and the levels in `fields` have the margins of the problem. Panels are made on demand."""

    problem: Sequence
    deviations: Array
    fields: list[Fields]
    panels: list[Callable[[], Panel]]
    notices: list[Notice]

    @property
    def table(self) -> Array:
        """Deviations from date 0 to the horizon."""
        return self.deviations[self.problem.inside[0]]

    def measured_from(self, regime: Regime) -> Array:
        """`table`, as deviations from another steady state of the same economy."""
        return np.asarray(self.table + (self.problem.regime.linear.levels - regime.linear.levels))


def solve_nonlinear(problem: Sequence, start: Array | None = None) -> Path:
    """Newton from the steady state; then continuation in the size of the shock; then from rounded kinks."""
    rest = np.zeros(np.prod(problem.shape))
    economy = problem.regime.economy
    steps, later_steps, attempts = _patience(economy)
    upwinded = economy.planner and economy.optimisers and not economy.households
    guess = rest if start is None else start.ravel()
    first = outcome = _mended(problem, guess, steps) if upwinded else newton(problem, guess, bold=True, steps=steps)
    reached, notices = 1.0, []
    if not outcome.converged and upwinded:
        reached, outcome = _upwinded_plan(problem, first, steps, attempts)
    elif not outcome.converged:
        bold = bool(economy.system.kinks or (economy.planner and economy.blocks))
        reached, outcome = continuation(
            lambda share, x: newton(problem.scaled(share), x, bold=bold, steps=later_steps), rest, attempts
        )
    if not outcome.converged and not upwinded and _has_kinks(problem):
        rounded = _through_rounded_kinks(problem, first.x if np.isfinite(first.error) else rest)
        outcome = rounded if rounded.converged else outcome
    if not outcome.converged:
        error = _failure(problem, first, reached)
        if upwinded and reached:
            error.remedy = f"{_furthest_plan(problem, outcome.x)} {error.remedy}"
        raise error
    trial = outcome.trial
    if trial.problem.smoothing:
        message = f"The path rests on a kink, which was rounded over a width of {trial.problem.smoothing:.0e}."
        notices.append(Notice("kink", message))
    if isinstance(problem.regime, FixedEnd) and (free := trial.jacobian().undetermined()):
        message = f"In some periods the equations do not determine {listing(free)}. Those values mean nothing."
        notices.append(Notice("undetermined", message))
    notices += [notice for journey in trial.journeys for notice in journey.inspect()]
    problem.memories.clear()
    fields, panels = [each.fields for each in trial.journeys], [each.panel for each in trial.journeys]
    return Path(replace(problem), trial.deviations, fields, panels, notices)


def _patience(economy: Economy) -> tuple[int, int, int]:
    """Newton's steps at first and in each stage of a continuation, and the number of stages."""
    if economy.planner and economy.households:
        # Without its past promises the planner's Hessian is far from the steady one, which Anderson must learn.
        return 150, 100, 6
    # A planner's exact steps are costly, and if the first few lead nowhere, so do the rest.
    return 15 if economy.planner and economy.optimisers else 40, 25, 20


def _mended(problem: Sequence, x: Array, steps: int, tolerance: float = TOLERANCE) -> Outcome[SequenceTrial]:
    from hagrid.solve.dynamics.projection import projected

    return newton(problem, x, steps=steps, tolerance=tolerance, mend=partial(projected, problem))


def _upwinded_plan(
    problem: Sequence, first: Outcome[SequenceTrial], steps: int, attempts: int
) -> tuple[float, Outcome[SequenceTrial]]:
    """Every node's drift is a kink. If Newton came close and then stalled, one of them is the likely cause.

    Otherwise the plan is far away, and the kinks are kept rounded so that they do not stop the continuation.
    """
    solved = np.zeros_like(first.x)
    origin = problem(solved)
    close = first.error < 0.1 * np.abs(origin.residual.reshape(problem.shape) / origin.scale).max()
    if close and (outcome := _through_rounded_kinks(problem, first.x, _DRIFT_WIDTH, _DRIFT_STEPS)).converged:
        return 1.0, outcome
    smooth = replace(problem, smoothing=_DRIFT_WIDTH)

    def stage(share: float, guess: Array) -> Outcome[SequenceTrial]:
        """A plan can press the poorest towards no consumption, and the secant then overshoots what is feasible."""
        nonlocal solved
        scaled = smooth.scaled(share)
        starts = (solved + part * (guess - solved) for part in (1, 0.5, 0.25))
        start = next((x for x in starts if np.isfinite(scaled(x).residual).all()), solved)
        outcome = _mended(scaled, start, steps, _STAGE_TOLERANCE)
        solved = outcome.x if outcome.converged else solved
        return outcome

    reached, outcome = continuation(stage, solved, attempts, _SHORTEST_STAGE)
    if reached < 1:
        return reached, outcome._replace(x=solved, converged=False)
    exact = _mended(problem, outcome.x, steps)
    return reached, exact if exact.converged else _through_rounded_kinks(problem, outcome.x, _DRIFT_WIDTH, _DRIFT_STEPS)


def _furthest_plan(problem: Sequence, x: Array) -> str:
    economy, levels = problem.regime.economy, problem.regime.linear.levels
    assert economy.planner is not None
    moves = []
    for name in economy.planner.instruments:
        gaps, level = x.reshape(problem.shape)[:, economy.columns[name]], levels[economy.columns[name]]
        moves.append(f"{name} from {level:.3g} to {level + gaps[np.argmax(np.abs(gaps))]:.3g}")
    return (
        f"By then the plan took {listing(moves)}. It may be pressing some agents' consumption towards zero: "
        "a limit on the instrument, or a higher cost of using it, keeps it away."
    )


def _has_kinks(problem: Sequence) -> bool:
    economy = problem.regime.economy
    return bool(economy.system.kinks or (economy.planner and len(economy.blocks) > len(economy.households)))


def _through_rounded_kinks(
    problem: Sequence, x: Array, width: float = _FIRST_WIDTH, steps: int = 60
) -> Outcome[SequenceTrial]:
    """A planner's conditions jump at a kink of the constraints, and the optimum may sit right on it.

    They then hold for no slope on either side, only for one in between, which a ramp supplies.
    The solution is close to linear in the ramp's width, so each stage starts on that line. Newton's
    method can hop back and forth over a ramp that has shrunk too fast, which then shrinks by less.
    """
    solved: list[tuple[float, Array]] = []
    ratio = 3.0
    while not solved or solved[-1][0] > _LAST_WIDTH:
        if len(solved) > 1:
            (wider, before), (last, x) = solved[-2:]
            x = x + (x - before) * (width - last) / (last - wider)
        with progress.stage(f"kinks rounded over {width:.0e}"):
            outcome = newton(replace(problem, smoothing=width), x, steps=steps)
        if outcome.converged:
            solved.append((width, x := outcome.x))
            ratio = min(ratio**1.5, 10.0) if len(solved) > 1 else ratio
        elif (ratio := ratio**0.4 if solved else ratio) < 1.03 or (not solved and width < 1e-3):
            return outcome
        width = max((solved[-1][0] if solved else width) / ratio, _LAST_WIDTH)
    exact = newton(problem, outcome.x, steps=3)
    return exact if exact.converged else outcome


def _failure(problem: Sequence, outcome: Outcome[SequenceTrial], reached: float) -> SolveError:
    for journey in outcome.trial.journeys:
        journey.inspect()
    tables = (array.reshape(problem.shape) for array in (outcome.errors, outcome.trial.residual))
    report, place = worst_equations(next(tables), next(tables), problem.regime.economy.labels, dated=True)
    message = f"No path was found; the solver reached {min(reached, 0.99):.0%} of the shocks and initial gaps. {report}"
    remedy = "Try a smaller shock, a longer horizon, or method = linear. There may be no equilibrium this far out."
    for memory in problem.memories:
        remedy += f" On the way: {memory['failure'].message}" if "failure" in memory else ""
    return SolveError("no-convergence", message, remedy, place)


def solve_linear(problem: Sequence, forcing: Array | float = 0.0) -> Path:
    """One Newton step from the steady state, with the shocks and initial gaps also taken to first order.

    `forcing` is added to the residuals, which have a row for each date.
    """
    trial = problem.at_rest()
    jacobian = trial.jacobian()
    solve, scale = jacobian.solver(), np.tile(trial.scale, problem.shape[0])
    x = np.zeros(np.prod(problem.shape))
    sizes = []
    for _ in range(12):
        residual, panels = jacobian.effect(problem.deviations(x), problem.initial)
        residual += forcing
        sizes.append(np.abs(residual.ravel() / scale).max())
        if not sizes[-1] > 1e-10 * sizes[0] or (len(sizes) > 2 and sizes[-1] > sizes[-2] / 2):
            break
        x -= solve(residual.ravel(), 1e-11 * sizes[0] / sizes[-1])
    floor = ROUNDING_FLOOR * max(sizes[0], 1e-6)
    if sizes[-1] > floor and not jacobian.is_exact:
        # Far out, the households' Jacobian is extrapolated. If wealth settles very slowly it can only precondition.
        def effect(y: Array) -> Array:
            change = (problem.embedding @ solve(y * scale, 1e-11)).reshape(problem.given.shape)
            return np.asarray(jacobian.effect(change)[0].ravel() / scale)

        residual = jacobian.effect(problem.deviations(x), problem.initial)[0] + forcing
        right = residual.ravel() / scale
        x -= solve(gmres(effect, right, 0.01 * floor / float(np.linalg.norm(right)), _MOST_SWEEPS)[0] * scale, 1e-11)
        residual, panels = jacobian.effect(problem.deviations(x), problem.initial)
        residual += forcing
        sizes.append(np.abs(residual.ravel() / scale).max())
    if not sizes[-1] <= floor:
        report, place = worst_equations(residual / trial.scale, residual, problem.regime.economy.labels, dated=True)
        raise SolveError("no-convergence", f"The linear path was not found. {report}", "Try another horizon.", place)
    return Path(problem, problem.deviations(x), [], panels, [])


def crossed_kinks(name: str, problem: Sequence, deviations: Array) -> list[Notice]:
    """A first-order solution stays on the steady state's side of every bound, max and min."""
    regime = problem.regime
    first, last = problem.margin, len(deviations) - problem.margin
    at_rest = Span(regime.steady.values, columns=regime.economy.columns, start=first, stop=last)
    notices = []
    for kink in regime.economy.system.kinks:
        gaps = [kink.kernel(replace(at_rest, series=regime.linear.levels + share * deviations))[0] for share in (0, 1)]
        if len(dates := np.flatnonzero(gaps[0] * gaps[1] < 0)):
            message = (
                f"'{name}' crosses the bound or kink of {kink.label} in period {dates[0]}, "
                "and being an expansion, ignores it. A nonlinear path respects it."
            )
            notices.append(Notice("bound-ignored", message))
    return notices
