"""Run every check that applies to a model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hagrid import progress
from hagrid.agents.households.block import private_households
from hagrid.errors import InputError, Notice, SolveError, listing
from hagrid.formats import FORMAT
from hagrid.methods.first_order.experiments import scenarios, select, solve_path
from hagrid.runtime.records import Experiment, Program
from hagrid.solve.paths.horizon import Scenario
from hagrid.solve.session import Session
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


def verify_model(program: Program, overrides: Mapping[str, float], only: Sequence[str] | None) -> Verification:
    session = Session(program, overrides)
    chosen = select(session, only).values()
    if session.economy.system.clouds:
        from hagrid.verify.small_noise import check_clouds

        return Verification(check_clouds(session, Session(program, overrides, 1), chosen), session.notices)
    has_grid = any(policy.system.agents for policy in program.policies.values())
    finer = Session(program, overrides, refinements=1) if has_grid else None
    checks: list[Check] = []
    regimes = [(each.policy, each.method == "risk_adjusted") for each, _ in chosen]
    for policy, is_risky in dict.fromkeys(regimes or [(session.default_policy, False)]):
        checks += _check_policy(policy, session.with_risk() if is_risky else session, finer)
    for experiment, names in chosen:
        if experiment.method in second_order.METHODS:
            with progress.stage(experiment.name):
                checks += second_order.check_second_order(experiment, names, session, finer) if finer else ()
        # A risk-adjusted path ends exactly, and has no grid.
        elif experiment.kind in ("path", "irf") and experiment.method != "risk_adjusted":
            with progress.stage(experiment.name):
                checks += _check_paths(experiment, names, session, finer)
    return Verification(checks, session.notices)


def _check_policy(policy: str, session: Session, finer: Session | None) -> Iterator[Check]:
    linear = session.linear(policy)
    subject = f"steady state under {policy}" if policy else "steady state"
    yield check_derivatives(linear, f"policy {policy}" if policy else "model")
    if linear.economy.planner:
        with progress.stage(f"welfare, {subject}"):
            at_rest = Scenario(subject, linear.steady, linear, "nonlinear", {})
            yield check_welfare(at_rest.solve(_PERIODS_AT_REST), subject)
    for stationary in private_households(linear.steady.agents):
        yield from check_euler_errors(stationary, subject)
    if finer:
        try:
            yield compare_steady_states(subject, linear.steady, finer.steady(policy), linear.sizes)
        except SolveError as error:
            yield Check("grid", subject, "warning", None, f"not solved on a finer grid ({error.code})")


def _check_paths(experiment: Experiment, names: list[str], session: Session, finer: Session | None) -> Iterator[Check]:
    for index, scenario in enumerate(scenarios(experiment, session)):
        if scenario.name not in names:
            continue
        path, _ = solve_path(experiment, scenario, session)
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
                    refined = scenarios(experiment, finer)[index].solve(periods)
                yield compare_paths("grid", scenario.name, "halving every cell", path, refined)
            except (SolveError, InputError) as error:
                yield Check("grid", scenario.name, "warning", None, f"not solved on a finer grid ({error.code})")
