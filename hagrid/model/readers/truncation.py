"""Read a policy's truncation, and check that the model can be truncated."""

from hagrid.errors import InputError
from hagrid.model.expressions import Translator
from hagrid.model.options import Options
from hagrid.model.records import Model, Policy, Truncation
from hagrid.syntax import tree


def read_truncation(block: tree.Statement, translate: Translator) -> Truncation | None:
    options = Options(block.options, ["truncation", "history_weights", "constrained_mass"], "policy", block.name.place)
    if not block.options:
        return None
    length = translate.formula(options["truncation"])
    mass = translate.formula(options["constrained_mass"]) if "constrained_mass" in options else None
    return Truncation(length, options.word("history_weights", ("fitted", "equal"), "fitted") == "fitted", mass)


def check_truncation(model: Model, policy: Policy) -> None:
    if policy.truncation is None:
        return
    place = policy.truncation.length.label.place
    states = [len(block.states) for block in model.households]
    if max(states, default=0) != 1:
        found = "have two states" if any(states) else "have no state" if states else "it has none in discrete time"
        message = f"'{policy.name}' truncates households with one state, but {'these ' * bool(states)}{found}."
        raise InputError("unsupported", message, "Leave out truncation.", place)
    for experiment in model.experiments:
        if experiment.policy == policy.name and experiment.method not in ("linear", "nonlinear"):
            message = f"method = {experiment.method} does not work under the truncated policy '{policy.name}'."
            raise InputError("unsupported", message, "Use linear or nonlinear.", experiment.label.place)
