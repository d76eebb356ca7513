"""A script's steady state. As in Dynare, the values that the file gives come first, and the rest are 0."""

from dataclasses import replace
from functools import partial

import numpy as np

from hagrid.errors import Notice, SolveError
from hagrid.numerics.dense import DenseTrial, conditioning
from hagrid.numerics.guesses import completed
from hagrid.numerics.tolerances import ROUNDING_FLOOR
from hagrid.runtime.points import Values
from hagrid.runtime.records import Label
from hagrid.solve.economy import Economy
from hagrid.solve.failures import worst_equations
from hagrid.solve.problem import Problem, file_guesses
from hagrid.solve.steady.checks import check_discount
from hagrid.solve.steady.equations import Conditions, StaticEquations, closed_form_conditions
from hagrid.solve.steady.search import find_steady_state
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Budget, Reach, Search, Strategy

# Dynare takes a steady_state_model whose residuals are below this, and published files rely on that.
_DYNARE_TOLERANCE = 1e-5
# Values with scaled residuals below this are a steady state to rounding, and no search could better them.
_EXACT = 1e-13


def script_strategies(given: Values, checks_closed_forms: bool) -> tuple[Strategy, ...]:
    """They come before the others. `given` has the variables to which the script has given a value."""
    return (Strategy(partial(_from_written_values, given, checks_closed_forms), Reach.GUESSES, _is_plain),)


def _is_plain(problem: Problem) -> bool:
    """A problem that Dynare could have been given: from the file, with no agents, targets or policy's initval."""
    if problem.program.policies[problem.policy].guesses:
        return False
    system = problem.economy.system
    has_targets = not set(problem.targets).isdisjoint(problem.program.calibration.targeted)
    return problem.calibrates and problem.imposes_closed_forms and not (system.agents or system.clouds or has_targets)


def _from_written_values(given: Values, checks_closed_forms: bool, search: Search) -> SteadyState | None:
    """The values as they stand, if Dynare would take them; or else a quick search from them."""
    problem, economy, program = search.problem, search.problem.economy, search.problem.program
    start = dict.fromkeys(economy.variables, np.float64(0)) | given
    found = file_guesses(program, problem.values | start, problem.overrides)
    undefined = {name: np.float64("nan") for name, _ in program.guesses if name not in problem.overrides}
    written = problem.values | start | undefined | found
    trial, report = _evaluate(economy, written)
    error, size = np.abs(trial.residual / trial.scale).max(), np.abs(trial.residual).max()
    if not np.isfinite(size):
        return None
    is_trusted = bool(program.guesses) and (size <= _DYNARE_TOLERANCE or not checks_closed_forms)
    if (error <= _EXACT or is_trusted) and np.isfinite(trial.slopes.magnitude).all():
        message = f"steady_state_model is taken as written, as in Dynare, though it is not exact. {report}"
        notices = (Notice("residuals", message),) if error > ROUNDING_FLOOR else ()
        return SteadyState(problem, written, (), _loose(economy, written, closed_form_conditions(problem)), notices)
    steady = find_steady_state(replace(problem, guesses=start | found), None, Budget(Reach.GUESSES))
    return None if isinstance(steady, SolveError) else replace(steady, problem=problem)


def as_written(problem: Problem, values: Values) -> SteadyState:
    """The end of a perfect-foresight run, whether or not it is a steady state."""
    economy = problem.economy
    if economy.planner:
        check_discount(economy, values)
    trial, report = _evaluate(economy, values)
    if not (np.isfinite(trial.residual).all() and np.isfinite(trial.slopes.magnitude).all()):
        values = _with_guesses(economy, values)
        trial, report = _evaluate(economy, values)
    if np.all(np.abs(trial.residual) <= np.maximum(ROUNDING_FLOOR * trial.scale, _DYNARE_TOLERANCE)):
        return SteadyState(problem, values, (), _loose(economy, values))
    message = f"A perfect-foresight run ends at values that are not a steady state, as the file asks. {report}"
    return SteadyState(problem, values, notices=(Notice("residuals", message),), is_solved=False)


def _with_guesses(economy: Economy, values: Values) -> Values:
    """The end is also the solver's start. Zeros that no equation reads there are replaced by something defined."""
    groups = economy.system.equations
    read = {ref.name for ref in economy.refs if ref.lag > 0}
    read |= {ref.name for group in groups for _, ref in group.reads if ref.kind in ("steady", "parameter")}
    equations = StaticEquations(economy, values)
    kept = np.array([name in read or values[name] != 0 for name in equations.unknowns])
    start = completed(equations, np.where(kept, equations.vector(values), 1.0), kept)
    return values | dict(zip(equations.unknowns, start))


def residual_notices(economy: Economy, values: Values, label: Label) -> list[Notice]:
    """What `resid` reports. A planner's own conditions are left out, as their multipliers are not yet known."""
    trial, report = _evaluate(economy.private(values) if economy.planner else economy, values)
    if np.all(np.abs(trial.residual) <= ROUNDING_FLOOR * trial.scale):
        return []
    return [Notice("residuals", f"At {label}, the values do not solve the static equations. {report}")]


def _evaluate(economy: Economy, values: Values) -> tuple[DenseTrial, str]:
    equations = StaticEquations(economy, values)
    trial = equations(equations.vector(values))
    return trial, worst_equations((trial.residual / trial.scale)[None], trial.residual[None], equations.labels)[0]


def _loose(economy: Economy, values: Values, *conditions: Conditions) -> tuple[str, ...]:
    equations = StaticEquations(economy, values, conditions)
    trial = equations(equations.vector(values))
    if not np.isfinite(trial.slopes.magnitude).all():
        return ()
    return equations.loose(conditioning(trial).free)
