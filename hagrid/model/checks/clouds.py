"""What a small-noise expansion cannot solve, and what only it can."""

from collections.abc import Iterator
from dataclasses import replace

import sympy

from hagrid.errors import InputError, listing
from hagrid.model.algebra import Expect, is_individual, nodes, refs
from hagrid.model.functions import Flat, Kinked
from hagrid.model.records import Equation, Model
from hagrid.runtime.records import SMALL_NOISE, short_name


def check_clouds(model: Model) -> None:
    _check_methods(model)
    if model.clouds:
        for equation in _equations(model):
            _check_smooth(equation)
            _check_dates(equation, model)
        _check_calibration(model)


def _check_methods(model: Model) -> None:
    on_grids = [short_name(state.name) for block in model.households for state in block.states]
    on_grids += [short_name(process.name) for block in model.households for process in block.processes]
    on_grids += [block.state for block in model.diffusions]
    lagged = sorted({ref.name for ref in refs(*(each.residual for each in model.equations)) if ref.lag < 0})
    for experiment in model.experiments:
        name = experiment.label.text
        place = experiment.label.place
        if model.clouds and experiment.method != SMALL_NOISE:
            message = f"'{name}' has method = {experiment.method}, which cannot solve a cloud of agents."
            raise InputError("unsupported", message, f"Use method = {SMALL_NOISE}.", place)
        if experiment.method == SMALL_NOISE and (on_grids or not model.clouds):
            states = listing(on_grids or lagged)
            message = f"'{name}' needs a cloud of agents whose states stay put at zero noise."
            if states:
                message += f" This model's states are not in one, and return to a steady state: {states}."
            remedy = "Use another method, or write the agents as a cloud(...), with continuous shocks."
            raise InputError("state-moves", message, remedy, place)
        for setting in experiment.settings if model.clouds else ():
            if setting.role in ("distribution", "parameter"):
                message = f"A {SMALL_NOISE} path cannot set '{short_name(setting.name) or setting.name}'."
                remedy = "Use --set for a parameter, and the state's own statement for a distribution."
                raise InputError("unsupported", message, remedy, setting.value.label.place)
    if model.clouds and (on_grids or model.trends):
        message = "A cloud cannot share a file with agents on a grid, or with trend variables."
        raise InputError(
            "unsupported", message, "Write every block as a cloud, detrended.", model.clouds[0].label.place
        )


def _equations(model: Model) -> Iterator[Equation]:
    yield from (*model.equations, *(equation for cloud in model.clouds for equation in cloud.equations))
    for policy in model.policies:
        yield from policy.equations
        if planner := policy.planner:
            yield from (replace(limit, above_floor=limit.left) for limit in planner.limits)
            objective = Equation(policy.label._replace(text="the objective"), planner.objective, sympy.S.Zero)
            if any(ref.lag > 0 for ref in refs(planner.objective)):
                remedy = "Give that part a var of its own."
                raise InputError("bad-lag", "With a cloud, the objective takes no lead.", remedy, policy.label.place)
            yield objective


def _check_smooth(equation: Equation) -> None:
    """An expansion at one point would pass over a kink without a word."""
    parts = list(nodes(equation.residual))
    kinks = [node for node in parts if isinstance(node, Kinked | Flat)]
    if len(equation.parts) > 1 or any(ref.kind != "parameter" for ref in refs(*kinks)):
        message = f"{equation.label} has a bound, a kink or a jump, which a small-noise expansion cannot see."
        raise InputError("unsupported", message, "Use a smooth cost, or agents on a grid.", equation.label.place)
    if any(isinstance(node, Expect) and is_individual(node) for node in parts):
        message = f"In {equation.label}, EXPECT holds an agent's own values."
        raise InputError("unsupported", message, "Give it a var of its own: v = x(+1);", equation.label.place)
    if any(ref.kind == "steady" for ref in refs(equation.residual)):
        message = f"{equation.label} uses STEADY_STATE, and a cloud has a different one for each distribution."
        raise InputError("unsupported", message, "Use a parameter, set in calibrate.", equation.label.place)


def _check_dates(equation: Equation, model: Model) -> None:
    draws = {name for cloud in model.clouds for name in (*cloud.normals, *cloud.columns)}
    stateless = {name for cloud in model.clouds for name in (*cloud.guesses, *cloud.shocks)}
    for ref in sorted(refs(equation.residual)):
        shown = short_name(str(ref)) or str(ref)
        if ref.name in draws:
            message = f"{equation.label} uses {shown}, which only sets up the first distribution."
            remedy = "To keep it, make it a state that never changes: state s = ...; and s = s(-1);"
            raise InputError("misplaced-name", message, remedy, equation.label.place)
        if abs(ref.lag) > 1 or (ref.lag < 0 and ref.name in stateless):
            message = f"{equation.label} uses {shown}, which a model with a cloud does not keep."
            remedy = "Leads and lags are of one period, and of an agent's values only a state has a lag."
            raise InputError("bad-lag", message, remedy, equation.label.place)


def _check_calibration(model: Model) -> None:
    for line in model.calibration.lines:
        if any(statistic.kind not in ("gini", "top_share") for statistic in line.statistics):
            message = "With a cloud, the only statistics that a target takes are GINI and TOP_SHARE."
            raise InputError("unsupported", message, "Match others with a batch.", line.equation.label.place)
    for cloud in model.clouds:
        for formula in (cloud.sizes, *cloud.normals.values(), *cloud.initial.values(), *filter(None, [cloud.weight])):
            if calibrated := sorted({ref.name for ref in refs(*formula.values)} & set(model.calibration.unknowns)):
                message = (
                    f"The first distribution of '{cloud.name}' depends on {listing(calibrated)}, which is calibrated."
                )
                raise InputError("unsupported", message, "Give it a value.", formula.label.place)
