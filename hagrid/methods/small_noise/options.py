"""What a small-noise experiment asks for, checked before anything is solved."""

from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.methods.small_noise.blocks import EquationBlocks
from hagrid.methods.small_noise.population import populate
from hagrid.methods.task import whole_option
from hagrid.runtime.points import Point, Values, number
from hagrid.runtime.records import Experiment
from hagrid.solve.problem import Problem

_PERIODS, _MOST = 25, 100_000


class Options(NamedTuple):
    """`shocks` has a column of the Cholesky factor for each varexo that varies."""

    periods: int
    seed: int
    order: int
    start_order: int
    draws: int
    shock_period: int
    time0: bool
    shocks: dict[str, Array]


def check(experiment: Experiment, problem: Problem) -> None:
    read_options(experiment, problem, problem.values)
    for cloud in problem.economy.system.clouds:
        populate(cloud, problem.program, problem.values)


def read_options(experiment: Experiment, problem: Problem, values: Values) -> Options:
    def option(name: str, least: int, most: float, default: int) -> int:
        given = whole_option(experiment, name, values, least)
        if given is not None and given > most:
            message = f"'{experiment.name}' has {name} = {given:,}, and the most is {most:,}."
            code = "too-large" if most == _MOST else "bad-option"
            raise InputError(code, message, "Lower it.", experiment.options[name].label.place)
        return default if given is None else given

    order = option("order", 1, 2, 2)
    options = Options(
        periods=option("periods", 1, _MOST, _PERIODS),
        seed=option("seed", 0, np.inf, 0),
        order=order,
        start_order=option("start_order", 0, 2, order),
        draws=option("draws", 1, _MOST, 1),
        shock_period=option("shock_period", 0, _MOST, 0),
        time0=experiment.commitment == "time0",
        shocks=problem.impulses(values) if experiment.kind == "irf" else problem.varying_shocks(values),
    )
    if not options.start_order:
        _check_quiet_start(experiment, options)
    return options


def _check_quiet_start(experiment: Experiment, options: Options) -> None:
    """With start_order = 0 a period without noise comes first. Under time0 it is date 0."""
    is_initial = [setting.role == "initial" for setting in experiment.settings]
    shock_at_once = not all(is_initial) or (experiment.kind == "irf" and not options.shock_period)
    if options.time0 and shock_at_once:
        message, remedy = "date 0 has no shocks", "Remove start_order, or put the shock later."
    elif not options.time0 and any(is_initial):
        message, remedy = "the economy starts at rest", "Remove start_order."
    else:
        return
    place = experiment.options["start_order"].label.place
    raise InputError("bad-option", f"With start_order = 0, {message}.", remedy, place)


def read_settings(
    experiment: Experiment, blocks: EquationBlocks, values: Values, periods: int
) -> tuple[Values, Values]:
    """A path's initial conditions, and the deviations of the varexo at date 0."""
    initial, surprise = {}, {}
    lagged = {ref.name for block in blocks for ref in block.aggregates if ref.lag < 0}
    for setting in experiment.settings:
        place = setting.value.label.place
        if setting.role == "initial":
            if setting.name not in lagged or setting.lag != -1:
                message = f"No equation reads {setting.name}({setting.lag}), so setting it would change nothing."
                raise InputError("not-a-state", message, "Set a state: a variable that appears with a lag.", place)
            initial[setting.name] = number(setting.value, values, "The initial condition")
            continue
        dates = np.arange(periods + 1000.0)
        levels = setting.value.kernel(Point(values, dates=dates))
        path = np.array(levels if setting.role == "list" else np.broadcast_to(levels[0], dates.shape), dtype=float)
        path -= values[setting.name]
        if path[1:].any() or not np.isfinite(path[0]):
            message = f"With small_noise, a path can give '{setting.name}' a finite surprise at date 0, and no more."
            remedy = "Multiply by (t == 0). For a shock that lasts, give a var an autoregression."
            raise InputError("unsupported", message, remedy, place)
        surprise[setting.name] = path[0]
    return initial, surprise
