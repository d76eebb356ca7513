"""Faults in an experiment's numbers that show without solving anything."""

from hagrid.errors import HagridError, InputError, combined
from hagrid.solve.scenarios import whole_option
from hagrid.solve.session import Session
from hagrid.solve.shocks import impulse_vectors


def check_values(session: Session) -> None:
    program, errors = session.program, list[HagridError]()
    for experiment in program.experiments:
        try:
            whole_option(experiment, "periods", session.start, 1)
            whole_option(experiment, "seed", session.start, 0)
        except InputError as error:
            errors.append(error)
    if any(experiment.kind != "path" for experiment in program.experiments):
        try:
            impulse_vectors(program, session.start)
        except InputError as error:
            errors.append(error)
    if errors:
        raise combined(errors)
