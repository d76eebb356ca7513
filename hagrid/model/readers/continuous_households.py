"""Read a block of agents who optimise in continuous time."""

from dataclasses import replace

import sympy

from hagrid.errors import InputError, counted
from hagrid.model.algebra import drift_of, refs
from hagrid.model.readers.equations import read_limits, read_model_blocks
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.grids import read_state
from hagrid.model.readers.options import Options
from hagrid.model.readers.processes import read_processes
from hagrid.model.records import Diffusion, Equation, Problem
from hagrid.runtime.records import Label
from hagrid.syntax import tree

_EXAMPLES = {
    "state": "state a = linear_grid(lo, hi, n);",
    "value": "value V = maximize(log(c), controls = (c), discount_rate = rho);",
}


def read_problem(block: tree.Statement, translate: Translator) -> Diffusion:
    name = block.name.text
    processes = read_processes(block, translate)
    state = _the_one(block, "state")
    value = _the_one(block, "value")
    problem = _read_value(value, block, translate)
    return Diffusion(
        Label(name, block.name.place),
        state.name.text,
        *read_state(state, translate),
        drift=drift_of(f"{name}.{state.name.text}"),
        volatility=sympy.S.Zero,
        growth=sympy.S.Zero,
        processes=processes,
        problem=problem,
    )


def _the_one(block: tree.Statement, keyword: str) -> tree.Statement:
    found = tree.statements(block.body, keyword)
    if not found:
        message = f"'{block.name.text}' has no '{keyword}'. In continuous time, agents have a problem or a diffusion."
        raise InputError("missing-statement", message, f"Add one, such as: {_EXAMPLES[keyword]}", block.name.place)
    if len(found) > 1:
        message = f"'{block.name.text}' has {counted(len(found), keyword)}; in continuous time one is supported."
        raise InputError("unsupported", message, "Keep one, or start another block.", found[1].place)
    return found[0]


def _read_value(statement: tree.Statement, block: tree.Statement, translate: Translator) -> Problem:
    name = block.name.text
    call = statement.value
    scope = translate.scope
    if not isinstance(call, tree.Call) or call.name.text.lower() != "maximize" or len(call.arguments) != 1:
        raise InputError("bad-problem", "This is not a problem.", f"Write: {_EXAMPLES['value']}", statement.place)
    Options(statement.options, [], "A value", statement.place)
    context = Context("dynamic", name)
    options = Options(call.options, ["controls", "discount_rate"], "maximize", call.place)
    declared = scope.names("choice", name)
    controls: list[str] = []
    for item in tree.items(options["controls"]):
        if not isinstance(item, tree.Name) or item.text not in declared or item.text in controls:
            remedy = "Declare each with var, and list it once: controls = (c, n)."
            raise InputError("bad-problem", f"A control is the name of a var of '{name}'.", remedy, item.place)
        controls.append(item.text)
    equations, limits = _read_model(block, translate, context)
    problem = Problem(
        Label(f"the problem of {name}", statement.place),
        f"{name}.{statement.name.text}",
        translate(call.arguments[0], context),
        translate(options["discount_rate"], context),
        tuple(f"{name}.{each}" for each in controls),
        tuple(f"{name}.{each}" for each in declared if each not in controls),
        equations,
        limits,
    )
    if any(ref.kind == "field" for ref in refs(problem.discount_rate)):
        message = "A discount rate cannot depend on choices."
        remedy = "Use states, parameters and aggregates."
        raise InputError("bad-problem", message, remedy, options["discount_rate"].place)
    if any(ref.name == problem.value for ref in refs(problem.utility, *(each.residual for each in equations))):
        message = f"The value {statement.name.text} cannot enter its own problem."
        raise InputError("unsupported", message, "Use it only inside SUM, in the aggregate model.", statement.place)
    return problem


def _read_model(
    block: tree.Statement, translate: Translator, context: Context
) -> tuple[tuple[Equation, ...], tuple[Equation, ...]]:
    """The equations, and the inequalities that limit the controls."""

    def is_limit(node: tree.Node) -> bool:
        return isinstance(node, tree.Equation) and isinstance(node.left, tree.Comparison) and node.right is None

    models = tree.statements(block.body, "model")
    lines = [node for model in models for node in model.body if isinstance(node, tree.Equation)]
    for node in lines:
        if node.bound:
            remedy = "The ends of the grid bound the state. A limit on a control is a line of its own: n >= 0;"
            raise InputError("bad-bound", "These agents' equations take no bound.", remedy, node.bound.place)
    plain = tuple(replace(model, body=tuple(node for node in model.body if not is_limit(node))) for model in models)
    limits = (limit for node in lines if is_limit(node) for limit in read_limits(node, translate, context))
    return read_model_blocks(plain, translate, context), tuple(limits)
