"""Faults in an experiment's numbers that show without solving anything."""

from hagrid.errors import HagridError, InputError, combined
from hagrid.solve.scenarios import whole_option
from hagrid.solve.script.runner import error_of
from hagrid.solve.session import Session


def check_values(session: Session) -> None:
    program, errors = session.program, list[HagridError]()
    for experiment in program.experiments:
        try:
            own = session.of(experiment)
            values = own.state.values if own.state else own.start
            whole_option(experiment, "periods", values, 1)
            whole_option(experiment, "seed", values, 0)
            if experiment.kind != "path":
                own.impulses(values)
        except InputError as error:
            errors.append(error)
    errors += map(error_of, program.script.faults if program.script else ())
    if errors:
        raise combined(list({(error.message, error.line): error for error in errors}.values()))
