"""Solve a path of a given length, to first order."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.gmres import gmres
from hagrid.numerics.tolerances import ROUNDING_FLOOR, TOLERANCE
from hagrid.solve.failures import worst_equations
from hagrid.solve.linear.moments import Recursive
from hagrid.solve.linear.state_space import StateSpace
from hagrid.solve.paths.equations import PathEquations
from hagrid.solve.paths.path import Path
from hagrid.solve.paths.trials import steady_trial

_MOST_REFINEMENTS, _MOST_SWEEPS = 12, 60
# Each solve aims a digit below the tolerance, so that one is usually enough.
_SOLVE_ACCURACY = TOLERANCE / 10
# A shock that moves the equations by less than this share of their terms is judged as if it moved them that much.
_LEAST_SHOCK = 1e-6


def solve_linear(equations: PathEquations, forcing: Array | float = 0.0) -> Path:
    """Solve J x + b = 0, with J the steady state's Jacobian, and b the effect of the shocks and initial gaps.

    `forcing` is added to b, which has a row for each date.
    """
    space = equations.linear.state_space
    if space and not np.any(forcing) and _is_impulse(equations):
        return _by_recursion(equations, space)
    return _in_sequence_space(equations, forcing)


def _is_impulse(equations: PathEquations) -> bool:
    """The economy starts from its steady state, and only date 0 has shocks."""
    return not np.delete(equations.given, equations.margin, axis=0).any()


def _by_recursion(equations: PathEquations, space: StateSpace) -> Path:
    """The same path as the stacked system gives, for much less than its factorisation."""
    (periods, unknowns), margin = equations.shape, equations.margin
    shocks = equations.given[margin, unknowns : unknowns + space.impact.shape[1], None]
    process = Recursive(space.transition, space.impact @ shocks, space.observation, space.direct @ shocks)
    return Path(equations, np.pad(process.impulses(periods + margin)[..., 0], ((margin, 0), (0, 0))))


def _in_sequence_space(equations: PathEquations, forcing: Array | float) -> Path:
    """By iterative refinement: agents give their exact effect, and a cheaper Jacobian solves for the correction."""
    trial = steady_trial(equations)
    jacobian = trial.jacobian()
    solve = jacobian.solver(trial.search.products)
    scale = np.tile(trial.scale, equations.shape[0])
    x = np.zeros(np.prod(equations.shape))
    errors = []
    for _ in range(_MOST_REFINEMENTS):
        residual, panels = jacobian.effect(equations.deviations(x), equations.initial)
        residual += forcing
        errors.append(np.abs(residual.ravel() / scale).max())
        has_stalled = len(errors) > 2 and errors[-1] > errors[-2] / 2
        if has_stalled or not errors[-1] > TOLERANCE * errors[0]:
            break
        x -= solve(residual.ravel(), _SOLVE_ACCURACY * errors[0] / errors[-1])

    allowed = ROUNDING_FLOOR * max(errors[0], _LEAST_SHOCK)
    if errors[-1] > allowed and not jacobian.is_exact:
        # Far out, the households' Jacobian is extrapolated. If wealth settles very slowly it can only precondition.
        def effect(y: Array) -> Array:
            change = (equations.embedding @ solve(y * scale, _SOLVE_ACCURACY)).reshape(equations.given.shape)
            return np.asarray(jacobian.effect(change)[0].ravel() / scale)

        residual = jacobian.effect(equations.deviations(x), equations.initial)[0] + forcing
        right = residual.ravel() / scale
        y, _ = gmres(effect, right, 0.01 * allowed / float(np.linalg.norm(right)), _MOST_SWEEPS)
        x -= solve(y * scale, _SOLVE_ACCURACY)
        residual, panels = jacobian.effect(equations.deviations(x), equations.initial)
        residual += forcing
        errors.append(np.abs(residual.ravel() / scale).max())
    if not errors[-1] <= allowed:
        report, place = worst_equations(residual / trial.scale, residual, equations.linear.economy.labels, dated=True)
        raise SolveError("no-convergence", f"The linear path was not found. {report}", "Try another horizon.", place)
    return Path(equations, equations.deviations(x), panels=tuple(panels))


def sketch_linear(equations: PathEquations) -> Path:
    """The first step of `solve_linear`, unchecked: as good as the Jacobian that agents offer to a Newton step."""
    jacobian = steady_trial(equations).jacobian()
    residual, _ = jacobian.effect(equations.deviations(np.zeros(np.prod(equations.shape))), equations.initial)
    return Path(equations, equations.deviations(-jacobian.solver()(residual.ravel(), ROUNDING_FLOOR)))
