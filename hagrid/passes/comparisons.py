"""Give each welfare comparison a utility in which consumption can be scaled."""

from dataclasses import replace

from hagrid.errors import InputError
from hagrid.model.algebra import Atom, Expr, atom, refs, rewriter, substitute
from hagrid.model.records import Experiment, Formula, Model
from hagrid.runtime.records import CONSUMPTION_SCALE, Comparison, short_name


def scale_consumption(model: Model) -> Model:
    experiments = (_scaled(x, x.comparison, model) if x.comparison else x for x in model.experiments)
    return replace(model, experiments=tuple(experiments))


def _scaled(experiment: Experiment, comparison: Comparison, model: Model) -> Experiment:
    utility = experiment.options.get("utility") or _from_problem(comparison, model)
    used = {ref.name for ref in refs(utility.value) if ref.kind != "steady"}
    for name in comparison.consumption:
        if name not in used:
            message = f"In '{experiment.label.text}', utility does not depend on {short_name(name) or name}."
            remedy = "Write utility in terms of the variables that are named as consumption."
            raise InputError("bad-option", message, remedy, utility.label.place)

    def rule(node: Expr, _: object) -> Expr | None:
        consumed = isinstance(node, Atom) and node.ref.kind != "steady" and node.ref.name in comparison.consumption
        return node * atom("parameter", CONSUMPTION_SCALE) if consumed else None

    scaled = Formula(utility.label, (rewriter(rule)(utility.value),))
    return replace(experiment, options=experiment.options | {"utility": scaled})


def _from_problem(comparison: Comparison, model: Model) -> Formula:
    """A variable such as a bundle of goods is written out, so that it follows the consumption in it."""
    problem = next(agents.problem for agents in model.diffusions if agents.name == comparison.agents)
    assert problem is not None
    written_out = set(problem.variables) - set(comparison.consumption)
    formulas = {field.equation.left: field.equation.right for field in model.fields if field.name in written_out}
    return Formula(problem.label, (substitute(problem.utility, formulas),))
