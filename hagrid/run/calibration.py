"""Fit a file's parameters to its targets, where the steady state's own search cannot."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hagrid.errors import InputError
from hagrid.methods.fitting.targets import active_targets, needs_fit
from hagrid.run.stages import Stages
from hagrid.runtime.points import Values
from hagrid.runtime.records import Experiment, Program
from hagrid.solve.parameters import check_overrides
from hagrid.solve.solutions import COLD, Start
from hagrid.solve.steady.strategy import THOROUGH

if TYPE_CHECKING:
    from hagrid.methods.fitting.search import Fit


def calibrated(
    program: Program, settings: Mapping[str, float], refinements: int = 0, start: Start = COLD
) -> tuple[Stages, Fit | None]:
    """Parameters that are fitted are found first, and from then on count among the overrides."""
    overrides = check_overrides(program, settings)
    if not needs_fit(program, overrides):
        return Stages(program, overrides, refinements, start), None
    from hagrid.methods.fitting.search import fit

    unsolved = Stages(program, overrides, refinements, dry=True)
    if _has_moved_on(unsolved):
        message = "Before a perfect-foresight command, a target takes no bounds, weights or statistics."
        place = active_targets(program, overrides)[0].sides.label.place
        raise InputError("unsupported", message, "Use a path block instead.", place)

    def stages_at(parameters: Values, near: Start) -> Stages:
        return Stages(program, overrides | parameters, refinements, near)

    fitted = fit(unsolved.of().problem, stages_at)
    best = fitted.found._replace(budget=THOROUGH)
    return stages_at(fitted.parameters, best), fitted


def calibration_record(stages: Stages, fitted: Fit | None, experiment: Experiment | None) -> dict[str, Any]:
    """How well the targets are met, at this experiment's line of a script."""
    if fitted:
        return fitted.record
    lines = active_targets(stages.program, stages.overrides)
    if not lines or _has_moved_on(stages, experiment):
        return {}
    from hagrid.methods.fitting.search import describe

    return describe(lines, stages.calibrating(experiment))


def _has_moved_on(stages: Stages, experiment: Experiment | None = None) -> bool:
    """A script that has gone on to a perfect-foresight run has left its targets behind."""
    state = stages.script_state(experiment)
    return bool(state and (state.before or state.boundaries))
