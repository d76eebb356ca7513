"""Faults in an experiment's numbers that show without solving anything."""

from collections.abc import Mapping, Sequence

from hagrid.dynare.interpreter import error_of
from hagrid.errors import HagridError, InputError, combined
from hagrid.methods.first_order.experiments import select
from hagrid.methods.fitting.search import check_targets
from hagrid.methods.transitions.scenarios import whole_option
from hagrid.runtime.records import SMALL_NOISE, Experiment, Households, Program
from hagrid.solve.paths.horizon import check_length
from hagrid.solve.session import Session


def _check_periods(experiment: Experiment, session: Session) -> None:
    agents = session.program.policies[experiment.policy].system.agents
    is_truncated = any(isinstance(block, Households) and block.truncation for block in agents)
    economy = session.laid_out(experiment.policy) if is_truncated else session.economy
    periods = whole_option(experiment, "periods", session.state.values if session.state else session.start, 1)
    if periods and experiment.kind in ("path", "irf", "welfare"):
        check_length(experiment.name, periods, economy)


def check_sizes(program: Program, overrides: Mapping[str, float], only: Sequence[str] | None) -> None:
    """With agents a steady state takes time, so a path that is too large is refused first. Other faults can wait."""
    if not any(policy.system.agents for policy in program.policies.values()):
        return
    try:
        session = Session(program, overrides, solving=False)
        for experiment, _ in select(session, only).values():
            _check_periods(experiment, session.of(experiment))
    except InputError as error:
        if error.code == "too-large":
            raise


def check_values(session: Session) -> None:
    program, errors = session.program, list[HagridError]()
    try:
        check_targets(session)
    except InputError as error:
        errors.append(error)
    for experiment in program.experiments:
        try:
            own = session.of(experiment)
            values = own.state.values if own.state else own.start
            _check_periods(experiment, own)
            whole_option(experiment, "seed", values, 0)
            if experiment.method == SMALL_NOISE:
                from hagrid.methods.small_noise.options import check

                check(experiment, own)
            elif experiment.kind not in ("path", "welfare"):
                (own.with_risk() if experiment.method == "risk_adjusted" else own).impulses(values)
        except InputError as error:
            errors.append(error)
    errors += map(error_of, program.script.faults if program.script else ())
    if errors:
        raise combined(list({(error.message, error.line): error for error in errors}.values()))
