"""Turn a path block into a scenario."""

from collections.abc import Callable

import numpy as np

from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice
from hagrid.runtime.points import Point, Values, number, whole_number
from hagrid.runtime.records import Experiment, Setting
from hagrid.solve.economy import SteadyState
from hagrid.solve.paths.horizon import Scenario
from hagrid.solve.session import Session

# A formula that has one value at all these dates has that limit.
_FAR_DATES = np.array([1e15, 1e15 + 1, 3e15 + 7, 1e30])


def whole_option(experiment: Experiment, name: str, values: Values, least: int) -> int | None:
    formula = experiment.options.get(name)
    return None if formula is None else whole_number(formula, number(formula, values, name), name, least)


def path_scenario(experiment: Experiment, session: Session) -> Scenario:
    """STEADY_STATE(x) in the block is the steady state that the economy starts from."""
    origin = session.steady(experiment.policy)
    roles: dict[str, list[Setting]] = {role: [] for role in ("parameter", "initial", "distribution", "formula", "list")}
    for setting in experiment.settings:
        roles[setting.role].append(setting)
    changes = {each.name: number(each.value, origin.values, f"'{each.name}'") for each in roles["parameter"]}
    after = session.parameters_after(changes, origin)
    values = origin.values | {name: after[name] for name in session.program.parameters}

    shocks = {each.name: _listed(each, values, after[each.name]) for each in roles["list"]}
    for setting in roles["formula"]:
        shocks[setting.name] = shock = _formula(setting, values)
        limits = shock(_FAR_DATES)
        settles = np.isfinite(limits).all() and np.allclose(limits, limits[-1], rtol=1e-9, atol=1e-12)
        if settles and not np.isclose(limits[-1], after[setting.name], rtol=1e-12, atol=1e-14):
            changes[setting.name] = limits[-1]
            if limits[-1] == 0 and 0 < np.abs(shock(np.arange(100))).max() < abs(after[setting.name]) / 2:
                session.note([_looks_like_a_deviation(experiment, setting.name, after[setting.name])])
    linear = session.regime_after(experiment.policy, changes) if changes else session.linear(experiment.policy)
    step = session.program.step
    if step and number(step, values, "The time step") != number(step, origin.values, "The time step"):
        message = f"'{experiment.name}' changes the time step."
        raise InputError("bad-option", message, "Use --set for that.", experiment.label.place)

    initial = {}
    for setting in roles["initial"]:
        if not any(ref.name == setting.name and ref.lag <= setting.lag for ref in origin.economy.refs):
            message = f"No equation reads {setting.name}({setting.lag}), so setting it would change nothing."
            remedy = "Set a state: a variable that appears with a lag."
            raise InputError("not-a-state", message, remedy, setting.value.label.place)
        initial[setting.name, setting.lag] = float(number(setting.value, values, "The initial condition"))
    fields = []
    for stationary in origin.agents:
        moves = [each for each in roles["distribution"] if each.name.partition(".")[0] == stationary.block.name]
        fields.append(stationary.redistributed(moves, values) if moves else stationary.fields)
    if initial or roles["distribution"]:
        session.note(_unmatched_wealth(experiment, origin, values, initial, fields))
    time0 = experiment.commitment == "time0"
    return Scenario(experiment.name, origin, linear, experiment.method, shocks, initial, time0, fields)


def _looks_like_a_deviation(experiment: Experiment, name: str, level: float) -> Notice:
    message = (
        f"In '{experiment.name}', {name} falls from {level:.6g} to near 0 at once, and to 0 for good. A path gives "
        f"levels: for a deviation, write {name} = STEADY_STATE({name}) + ..."
    )
    return Notice("falls-to-zero", message)


def _unmatched_wealth(
    experiment: Experiment,
    origin: SteadyState,
    values: Values,
    initial: dict[tuple[str, int], float],
    fields: list[Fields],
) -> list[Notice]:
    """If K = SUM(a) in the steady state, a path should start with K(-1) equal to the mean of a(-1)."""
    notices, states = [], {ref.name for ref in origin.economy.refs if ref.kind == "aggregate" and ref.lag < 0}
    for stationary, start in zip(origin.agents, fields):
        for (state, old), new in zip(
            stationary.holdings(stationary.fields).items(), stationary.holdings(start).values()
        ):
            twins = [x for x in sorted(states) if abs(old) > 1e-6 and np.isclose(values[x], old, rtol=1e-7)]
            for name in twins:
                if not np.isclose(given := initial.get((name, -1), old), new, rtol=1e-5):
                    message = (
                        f"'{experiment.name}' starts with {name}(-1) = {given:.6g}, but the mean of {state}(-1) is "
                        f"{new:.6g}. They are equal in the steady state; unless both are set, goods appear or vanish."
                    )
                    notices.append(Notice("initial-wealth", message))
    return notices


def check_shocks(experiment: Experiment, scenario: Scenario, periods: int) -> None:
    for setting in experiment.settings:
        if setting.name in scenario.shocks and setting.role != "initial":
            defined = np.isfinite(scenario.shocks[setting.name](np.arange(periods)))
            if not defined.all():
                message = f"The path of '{setting.name}' is not a finite number in period {np.argmin(defined)}."
                raise InputError("bad-number", message, "t counts from 0.", setting.value.label.place)


def _formula(setting: Setting, values: Values) -> Callable[[Array], Array]:
    return lambda dates: np.broadcast_to(setting.value.kernel(Point(values, dates=1.0 * dates))[0], dates.shape)


def _listed(setting: Setting, values: Values, afterwards: float) -> Callable[[Array], Array]:
    levels = np.array([*setting.value.kernel(Point(values)), afterwards], dtype=float)
    return lambda dates: levels[np.minimum(dates, len(levels) - 1)]
