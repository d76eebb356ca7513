"""A script's steady state. As in Dynare, the values that the file gives come first, and the rest are 0."""

import contextlib
from collections.abc import Mapping

import numpy as np

from hagrid.errors import InputError, Notice, SolveError
from hagrid.numerics.dense import DenseTrial, conditioning
from hagrid.numerics.guesses import completed
from hagrid.numerics.newton import ROUNDING_FLOOR
from hagrid.runtime.points import Values
from hagrid.runtime.records import TREND, Label
from hagrid.solve.economy import Economy, SteadyState
from hagrid.solve.failures import worst_equations
from hagrid.solve.steady.equations import Conditions, StaticEquations
from hagrid.solve.steady.search import apply_closed_forms, calibrate, check_discount

# Dynare takes a steady_state_model whose residuals are below this, and published files rely on that.
_DYNARE_TOLERANCE = 1e-5
_EXACT = 1e-13


def settle(
    economy: Economy, values: Values, given: Values, overrides: Mapping[str, np.float64], checked: bool
) -> SteadyState:
    """`given` holds the variables that have a value. If Dynare's start leads nowhere, the others are worked out."""
    calibration = economy.program.calibration
    if economy.planner:
        check_discount(economy, values)
    if not economy.blocks and not set(calibration.targeted) - set(overrides):
        start = dict.fromkeys(economy.variables, np.float64(0)) | given
        undefined = {name: np.float64("nan") for name, _ in economy.program.guesses if name not in overrides}
        found = undefined | apply_closed_forms(economy.program, values | start, overrides)
        written = values | start | found
        trial, report = _evaluate(economy, written)
        error, size = np.abs(trial.residual / trial.scale).max(), np.abs(trial.residual).max()
        is_trusted = bool(economy.program.guesses) and (size <= _DYNARE_TOLERANCE or not checked)
        if (error <= _EXACT or is_trusted) and np.isfinite(trial.slopes.magnitude).all() and np.isfinite(size):
            message = f"steady_state_model is taken as written, as in Dynare, though it is not exact. {report}"
            closed_forms = Conditions(calibration.closed_forms, range(len(calibration.known)))
            notices = (Notice("residuals", message),) * bool(error > ROUNDING_FLOOR)
            return SteadyState(economy, written, [], _loose(economy, written, closed_forms), notices)
        if np.isfinite(size):
            with contextlib.suppress(SolveError):
                return calibrate(economy, values, overrides, start, thorough=False)
    return calibrate(economy, values, overrides, given)


def as_written(economy: Economy, values: Values) -> SteadyState:
    """The end of a perfect-foresight run, whether or not it is a steady state."""
    if economy.planner:
        check_discount(economy, values)
    trial, report = _evaluate(economy, values)
    if not (np.isfinite(trial.residual).all() and np.isfinite(trial.slopes.magnitude).all()):
        values = _with_guesses(economy, values)
        trial, report = _evaluate(economy, values)
    if np.all(np.abs(trial.residual) <= np.maximum(ROUNDING_FLOOR * trial.scale, _DYNARE_TOLERANCE)):
        return SteadyState(economy, values, [], _loose(economy, values))
    message = f"A perfect-foresight run ends at values that are not a steady state, as the file asks. {report}"
    return SteadyState(economy, values, [], (), (Notice("residuals", message),), is_solved=False)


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


def check_balanced_growth(steady: SteadyState) -> None:
    """The equations must hold at any level of the trends."""
    program = steady.economy.program
    if not program.trends:
        return
    economy = steady.economy.private(steady.values) if steady.economy.planner else steady.economy
    levels = {TREND + name: np.float64(0.3 / np.sqrt(index)) for index, name in enumerate(program.trends, 1)}
    old, new = (_evaluate(economy, values)[0] for values in (steady.values, steady.values | levels))
    errors = np.nan_to_num(np.abs(new.residual / new.scale), nan=np.inf) - 100 * np.abs(old.residual / old.scale)
    if errors.max() > ROUNDING_FLOOR:
        label = economy.labels[int(errors.argmax())]
        message = f"The trends do not cancel in {label}, so there is no balanced growth path."
        raise InputError("unbalanced-growth", message, "Check the deflators of its variables.", label.place)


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
