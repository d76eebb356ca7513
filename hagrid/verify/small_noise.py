"""Check a model with clouds: its simulated residuals, and its results with twice the points."""

from collections.abc import Iterable

import numpy as np

from hagrid import progress
from hagrid.errors import SolveError
from hagrid.methods.small_noise.accuracy import LARGE
from hagrid.methods.small_noise.experiments import Run
from hagrid.run.experiments import task_for
from hagrid.run.stages import Stages
from hagrid.runtime.records import Experiment
from hagrid.verify.checks import Check

# A response that peaks below this is the steady states' own error.
_LEAST_PEAK = 1e-9


def check_clouds(stages: Stages, finer: Stages, chosen: Iterable[tuple[Experiment, list[str]]]) -> list[Check]:
    policy, names = stages.program.default_policy, stages.program.variables
    stages.of().linear(policy)
    coarse, fine = ([each.of().steady_state(policy).values[name] for name in names] for each in (stages, finer))
    gaps = np.abs(np.subtract(coarse, fine)) / np.maximum(np.abs(fine), 1.0)
    checks = [_doubled("steady state", float(gaps.max()), names[gaps.argmax()], "its size, or of 1")]
    for experiment, wanted in chosen:
        with progress.stage(experiment.name):
            trial = Run(task_for(experiment, stages, wanted))
            answers = trial.answers()
            for label, share in trial.residuals.shares().items():
                detail = f"on average, agents miss {label} by {share:.1%} of its largest term"
                checks.append(Check("euler", experiment.name, "ok" if share <= LARGE else "warning", share, detail))
            try:
                refined = Run(task_for(experiment, finer, wanted)).answers()
            except SolveError as error:
                detail = f"not solved with twice the points ({error.code})"
                checks.append(Check("grid", experiment.name, "warning", None, detail))
                continue
        for old, new in zip(answers, refined):
            assert old.deviations is not None and new.deviations is not None
            first, second = old.deviations[:, : len(names)], new.deviations[:, : len(names)]
            peaks = np.abs(second).max(axis=0)
            gaps = np.abs(first - second).max(axis=0) / np.maximum(peaks, max(peaks.max() / 100, _LEAST_PEAK))
            checks.append(_doubled(old.name, float(gaps.max()), names[gaps.argmax()], "its peak"))
    return checks


def _doubled(subject: str, gap: float, name: str, unit: str) -> Check:
    detail = f"doubling the points moves {name} by {gap:.1%} of {unit}"
    return Check("grid", subject, "ok" if gap <= LARGE else "warning", gap, detail)
