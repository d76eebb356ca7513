"""The order to which a stoch_simul is solved."""

from hagrid.errors import InputError, Notice
from hagrid.methods.second_order.coverage import not_covered, second_derivatives
from hagrid.runtime.records import Experiment
from hagrid.solve.solutions import Solutions


def at_order(experiment: Experiment, solutions: Solutions, override: int | None) -> tuple[Experiment, list[Notice]]:
    """A stoch_simul with its method. An order that nobody asked for gives way where it is not covered."""
    command, place = experiment.command, experiment.label.place
    if not (command and place and command.order):
        return experiment, []
    order = override or command.order
    if order == 1:
        return experiment, []
    try:
        if command.loglinear:
            raise not_covered("loglinear, as in Dynare", place)
        second_derivatives(solutions.linear(experiment.policy), experiment)
    except InputError as error:
        if error.code != "not-second-order":
            raise
        if override or not command.order_is_default:
            error.remedy = "Use order = 1, or perfect_foresight_solver for a path without aggregate risk."
            raise
        message = f"The command on line {place.line} is of order 2 by default, and was solved to first order."
        return experiment, [Notice("first-order", f"{message} {error.message}")]
    notices = []
    if order > 2:
        message = f"The command on line {place.line} is of order {order}, and was solved to second order."
        notices.append(Notice("second-order", f"{message} Risk premia and precaution do not move with the state."))
    return experiment._replace(method="second_order"), notices
