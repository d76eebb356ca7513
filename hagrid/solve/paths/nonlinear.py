"""Solve a path of a given length, nonlinearly or to first order."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hagrid.agents.interface import Fields, Memory
from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError, listing
from hagrid.numerics.gmres import gmres
from hagrid.numerics.newton import ROUNDING_FLOOR, continuation, newton
from hagrid.panels import Panel
from hagrid.solve.failures import worst_equations
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.drafts import search_with_drafts
from hagrid.solve.paths.equations import PathEquations, PathTrial
from hagrid.solve.paths.kinks import through_rounded_kinks

_MOST_SWEEPS = 60


class Path(NamedTuple):
    """`deviations` and the levels in `fields` have the margins of the problem. Panels are made on demand."""

    problem: PathEquations
    deviations: Array
    fields: list[Fields]
    panels: list[Callable[[], Panel]]
    notices: list[Notice]

    @property
    def table(self) -> Array:
        """Deviations from date 0 to the horizon."""
        return self.deviations[self.problem.inside[0]]

    def measured_from(self, linear: LinearSolution) -> Array:
        """`table`, as deviations from another steady state of the same economy."""
        return np.asarray(self.table + (self.problem.linear.levels - linear.levels))


def solve_nonlinear(problem: PathEquations, start: Array | None = None) -> Path:
    economy = problem.linear.economy
    guess = np.zeros(np.prod(problem.shape)) if start is None else start.ravel()
    if economy.planner and economy.optimisers and not economy.households:
        from hagrid.solve.paths.upwinded import solve_upwinded

        trial = solve_upwinded(problem, guess)
    else:
        trial = _search(problem, guess)
    notices = []
    if trial.problem.smoothing:
        message = f"The path rests on a kink, which was rounded over a width of {trial.problem.smoothing:.0e}."
        notices.append(Notice("kink", message))
    if problem.linear.has_fixed_end and (free := trial.jacobian().undetermined()):
        message = f"In some periods the equations do not determine {listing(free)}. Those values mean nothing."
        notices.append(Notice("undetermined", message))
    notices += [notice for transition in trial.transitions for notice in transition.inspect()]
    problem.memories[:] = [Memory() for _ in problem.memories]
    fields, panels = [each.fields for each in trial.transitions], [each.panel for each in trial.transitions]
    return Path(replace(problem), trial.deviations, fields, panels, notices)


def _search(problem: PathEquations, guess: Array) -> PathTrial:
    """Newton from the guess; then continuation in the size of the shock; then from rounded kinks."""
    economy, rest = problem.linear.economy, np.zeros_like(guess)
    # Without its past promises, a planner's Hessian over households is far from the steady one. Anderson must learn it.
    steps, later_steps, stages = (150, 100, 6) if economy.planner and economy.households else (40, 25, 20)
    first = search_with_drafts(problem, guess, steps)
    if first.converged:
        return first.trial
    bold = bool(economy.system.kinks or (economy.planner and economy.blocks))
    reached, outcome = continuation(
        lambda share, x: newton(problem.scaled(share), x, bold=bold, steps=later_steps), rest, stages
    )
    has_kinks = economy.system.kinks or (economy.planner and len(economy.blocks) > len(economy.households))
    if not outcome.converged and has_kinks:
        outcome = through_rounded_kinks(problem, first.x if np.isfinite(first.error) else rest)
    if not outcome.converged:
        raise problem.failure(first, reached)
    return outcome.trial


def sketch_linear(problem: PathEquations) -> Path:
    """The first step of `solve_linear`, unchecked: as good as the Jacobian that agents offer to a Newton step."""
    jacobian = problem.at_rest().jacobian()
    residual, _ = jacobian.effect(problem.deviations(np.zeros(np.prod(problem.shape))), problem.initial)
    return Path(problem, problem.deviations(-jacobian.solver()(residual.ravel(), 1e-8)), [], [], [])


def solve_linear(problem: PathEquations, forcing: Array | float = 0.0) -> Path:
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
        report, place = worst_equations(residual / trial.scale, residual, problem.linear.economy.labels, dated=True)
        raise SolveError("no-convergence", f"The linear path was not found. {report}", "Try another horizon.", place)
    return Path(problem, problem.deviations(x), [], panels, [])
