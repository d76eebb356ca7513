"""Give values to the parameters and to the steady values of the varexo."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from hagrid.errors import InputError, combined, missing_value, suggestion
from hagrid.runtime.points import Point, Values, number
from hagrid.runtime.records import SWITCHES, TREND, Program


def check_overrides(program: Program, overrides: Mapping[str, float]) -> Values:
    known = (*program.parameters, *program.exogenous)
    for name, value in overrides.items():
        if name in program.variables:
            message = f"'{name}' is a variable, so it cannot be set."
            raise InputError("unknown-parameter", message, "Make it the target of a parameter in calibrate.")
        if name not in known:
            remedy = suggestion(str(name), known, "Declare it with parameters.")
            raise InputError("unknown-parameter", f"The model has no parameter '{name}'.", remedy)
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError("bad-number", f"'{name}' cannot be set to {value!r}.", "Give a finite number.")
    return {name: np.float64(value) for name, value in overrides.items()}


def bind(program: Program, fixed: Mapping[str, np.float64], strict: bool = True) -> Values:
    """Whatever is not fixed follows its definition. A calibrated name gets its guess, or 1."""
    calibration = program.calibration
    values = dict.fromkeys(program.parameters, np.float64("nan")) | dict.fromkeys(program.exogenous, np.float64(0))
    values |= dict.fromkeys(calibration.unknowns, np.float64(1)) | {name: np.float64(x) for name, x in SWITCHES.items()}
    values |= {TREND + name: np.float64(0) for name in program.trends} | dict(fixed)
    unset = [name for name in program.needed if name not in program.definitions and np.isnan(values[name])]
    if unset and strict:
        raise combined([missing_value(name, program.needed[name]) for name in unset])
    for name, formula in program.definitions.items():
        if name in fixed:
            continue
        try:
            values[name] = number(formula, values, f"'{name}'")
        except InputError:
            # At a mere guess of what it follows, it may well be undefined.
            if name not in calibration.followers:
                raise
    if program.step and not number(program.step, values, "The time step") > 0:
        raise InputError("bad-number", "The time step must be positive.", "Check it.", program.step.label.place)
    for formula in program.ranges:
        if formula.kernel(Point(values))[0] < 0:
            raise InputError("bad-bound", "The lower bound is above the upper one.", "Swap them.", formula.label.place)
    return values


def changed_names(old: Values, new: Values) -> set[str]:
    """The names in `new` whose values differ from those in `old`. A parameter with no value in both has not changed."""
    unset = {name for name, value in new.items() if math.isnan(value) and math.isnan(old.get(name, 0.0))}
    return {name for name, value in new.items() if value != old.get(name)} - unset
