"""Run every check that applies to a model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hagrid import progress
from hagrid.dynare.foresight import foresight_scenario
from hagrid.errors import InputError, Notice, SolveError, listing
from hagrid.formats import FORMAT
from hagrid.methods.task import Task
from hagrid.methods.transitions.experiments import solve_path
from hagrid.methods.transitions.scenarios import scenarios
from hagrid.run.calibration import calibrated
from hagrid.run.experiments import select, task_for
from hagrid.run.stages import Stages
from hagrid.runtime.records import Experiment, Program
from hagrid.solve.paths.horizon import Scenario
from hagrid.solve.solutions import Solutions
from hagrid.verify import second_order
from hagrid.verify.checks import Check
from hagrid.verify.derivatives import check_derivatives
from hagrid.verify.euler import check_euler_errors
from hagrid.verify.sensitivity import compare_paths, compare_steady_states
from hagrid.verify.welfare import check_welfare

_PERIODS_AT_REST = 200


@dataclass(frozen=True, repr=False)
class Verification:
    checks: list[Check]
    warnings: list[Notice]

    @property
    def passed(self) -> bool:
        return all(check.status != "failed" for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "passed": self.passed,
            "checks": [check._asdict() for check in self.checks],
            "warnings": [warning._asdict() for warning in self.warnings],
        }

    def __repr__(self) -> str:
        width = max(len(check.subject) for check in self.checks)
        return "\n".join(f"{x.status:<8} {x.kind:<12} {x.subject:<{width}}  {x.detail}" for x in self.checks)


def failure_of(report: Verification) -> SolveError | None:
    failed = [f"{check.kind} of {check.subject}" for check in report.checks if check.status == "failed"]
    remedy = (
        "Do not use these results. If welfare rises, check the objective's sign; try other guesses, or a finer grid."
    )
    return SolveError("not-verified", f"These checks failed: {listing(failed)}.", remedy) if failed else None


def verify_model(program: Program, settings: Mapping[str, float], only: Sequence[str] | None) -> Verification:
    chosen = select(program, only)
    stages, fitted = calibrated(program, settings)
    has_grid = any(policy.system.agents or policy.system.clouds for policy in program.policies.values())
    finer = calibrated(program, settings, refinements=1)[0] if has_grid else None
    checks: list[Check] = []
    notices = list(fitted.notices) if fitted else []
    if finer and stages.of().problem.economy.system.clouds:
        from hagrid.verify.small_noise import check_clouds

        checks = check_clouds(stages, finer, chosen)
    else:
        policies = [(each.policy, each.method == "risk_adjusted") for each, _ in chosen]
        for policy, is_risky in dict.fromkeys(policies or [(program.default_policy, False)]):
            checks += _check_policy(policy, stages.of(is_risky=is_risky), finer.of() if finer else None)
        for experiment, names in chosen:
            with progress.stage(experiment.name):
                for found in _check_experiment(experiment, names, stages, finer):
                    if isinstance(found, Check):
                        checks.append(found)
                    else:
                        notices.append(found)
    return Verification(checks, list(dict.fromkeys([*stages.notices(), *notices])))


def _check_experiment(
    experiment: Experiment, names: list[str], stages: Stages, finer: Stages | None
) -> Iterator[Check | Notice]:
    """Its checks, and the warnings from solving it."""
    is_second_order = experiment.method in second_order.METHODS
    # A risk-adjusted path ends exactly, and has no grid.
    if not is_second_order and (experiment.kind not in ("path", "irf") or experiment.method == "risk_adjusted"):
        return
    task = task_for(experiment, stages, names)
    refined = task_for(experiment, finer, names) if finer else None
    if not is_second_order:
        yield from _check_paths(task, refined)
    elif refined:
        yield from second_order.check_second_order(task, refined)


def _check_policy(policy: str, solutions: Solutions, finer: Solutions | None) -> Iterator[Check]:
    linear = solutions.linear(policy)
    subject = f"steady state under {policy}" if policy else "steady state"
    yield check_derivatives(linear, f"policy {policy}" if policy else "model")
    if linear.economy.planner:
        with progress.stage(f"welfare, {subject}"):
            at_rest = Scenario(subject, linear.steady, linear, "nonlinear", {})
            yield check_welfare(at_rest.solve(_PERIODS_AT_REST), subject)
    yield from check_euler_errors(linear.steady, subject)
    if finer:
        try:
            yield compare_steady_states(subject, linear.steady, finer.steady_state(policy), linear.sizes)
        except SolveError as error:
            yield Check("grid", subject, "warning", None, f"not solved on a finer grid ({error.code})")


def _scenarios(task: Task) -> list[Scenario]:
    command = task.experiment.command
    return [foresight_scenario(task)] if command and command.foresight else scenarios(task)


def _check_paths(task: Task, finer: Task | None) -> Iterator[Check | Notice]:
    for index, scenario in enumerate(_scenarios(task)):
        if scenario.name not in task.wanted:
            continue
        path, _ = solve_path(task.experiment, scenario)
        yield from path.notices
        periods = len(path.table)
        if scenario.linear.economy.planner and scenario.method == "nonlinear":
            with progress.stage("welfare"):
                yield check_welfare(path, scenario.name)
        try:
            with progress.stage("longer horizon"):
                yield compare_paths("horizon", scenario.name, "doubling it", path, scenario.solve(2 * periods))
        except (SolveError, InputError) as error:
            yield Check("horizon", scenario.name, "warning", None, f"not solved at twice the length ({error.code})")
        if finer:
            try:
                with progress.stage("finer grid"):
                    refined = _scenarios(finer)[index].solve(periods)
                yield compare_paths("grid", scenario.name, "halving every cell", path, refined)
            except (SolveError, InputError) as error:
                yield Check("grid", scenario.name, "warning", None, f"not solved on a finer grid ({error.code})")
