"""Read equations, with their tags and bounds."""

import re
from dataclasses import replace

import sympy

from hagrid.errors import InputError, counted, printable
from hagrid.model import algebra
from hagrid.model.algebra import Expr
from hagrid.model.derivatives import Gradients
from hagrid.model.functions import Nonnegative, Positive
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.numbers import checked, exact
from hagrid.model.readers.options import Options
from hagrid.model.records import Equation
from hagrid.runtime.records import MCP_SLACK, SEEKING_STEADY_STATE, Label
from hagrid.syntax import tree

# In Dynare these tags change the model, so they must not pass for mere labels.
_ACTIVE_TAGS = ("mcp", "static", "dynamic", "bind", "relax")
_MCP = re.compile(r"\s*(\w+)\s*([<>])=?\s*([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?)\s*")
# The others only tell Dynare how to compile.
_MODEL_OPTIONS = "linear use_dll block bytecode cutoff mfs no_static balanced_growth_test_tol".split()


def read_model_blocks(body: tree.Body, translate: Translator, context: Context) -> tuple[Equation, ...]:
    """Only the aggregate model takes Dynare's active tags, and mcp only in a script, which can switch it on."""
    equations: list[Equation] = []
    halves: dict[str, list[Equation]] = {"static": [], "dynamic": []}
    allowed = [] if context.owner else [*halves, "mcp"] if translate.scope.scripted else [*halves]
    for block in tree.statements(body, "model"):
        linear = False
        with translate.scope.collecting():
            linear = Options(block.options, _MODEL_OPTIONS, "model", block.place).flag("linear")
        for node in block.body:
            with translate.scope.collecting():
                if isinstance(node, tree.Local):
                    translate(node.name, context)
                elif isinstance(node, tree.Equation):
                    tags = {tag.name.text.lower(): tag for tag in node.tags if tag.name.text.lower() in allowed}
                    labels = tuple(tag for tag in node.tags if tag not in tags.values())
                    equation = read_equation(replace(node, tags=labels), translate, context)
                    if "mcp" in tags:
                        equation = _with_mcp(equation, tags["mcp"], translate)
                    next((found for word, found in halves.items() if word in tags), equations).append(equation)
                    if linear:
                        _check_linear(equation)
    with translate.scope.collecting():
        equations += _paired(halves["static"], halves["dynamic"])
    return tuple(equations)


def _with_mcp(equation: Equation, tag: tree.Option, translate: Translator) -> Equation:
    found = _MCP.fullmatch(tag.value.text[:200]) if isinstance(tag.value, tree.Text) else None
    if not found or equation.above_floor is not None or equation.above_ceiling is not None:
        remedy = "Write mcp = 'i > 0', with a plain number. For a formula, use lhs = rhs _|_ i >= lo instead."
        raise InputError("bad-bound", "This mcp tag is not a bound.", remedy, tag.place)
    name = found[1]
    scope = translate.scope
    scope.require(tree.Name(tag.place, name), ("var",), "Bound a var.")
    # The tag already has the timing of the results, which a pass is about to give the equation.
    gap = algebra.atom("aggregate", name, int(name in scope.predetermined)) - checked(exact(float(found[3])), tag.place)
    slack = algebra.atom("parameter", MCP_SLACK)
    return (
        replace(equation, above_floor=gap + slack) if found[2] == ">" else replace(equation, above_ceiling=gap - slack)
    )


def _paired(static: list[Equation], dynamic: list[Equation]) -> list[Equation]:
    if len(static) != len(dynamic):
        message = f"The model has {counted(len(static), '[static] equation')} for {len(dynamic)} [dynamic]."
        place = max(static, dynamic, key=len)[-1].label.place
        raise InputError("missing-statement", message, "Give each one a partner.", place)
    switch = algebra.atom("parameter", SEEKING_STEADY_STATE)
    return [
        replace(b, left=Positive(switch) * a.residual + Nonnegative(-switch) * b.residual, right=sympy.S.Zero)
        for a, b in zip(static, dynamic)
    ]


def read_equation(node: tree.Equation, translate: Translator, context: Context) -> Equation:
    if node.right is None and isinstance(node.left, tree.Comparison):
        remedy = "An equation has a single '='. Attach a bound to one: lhs = rhs _|_ x >= 0."
        raise InputError("syntax", "A comparison is not an equation.", remedy, node.place)
    left = translate(node.left, context)
    right = translate(node.right or tree.Number(node.place, 0.0), context)
    gaps = _read_bound(node.bound, translate, context) if node.bound else ()
    return Equation(label_of(node, translate), left, right, *gaps)


def read_limits(node: tree.Equation, translate: Translator, context: Context) -> list[Equation]:
    """Each inequality, as gap >= 0."""
    if node.right or node.bound or not isinstance(node.left, tree.Comparison):
        remedy = "Move it to the model block. A limit on the planner is an inequality: i >= 0;"
        raise InputError("misplaced-equation", "A planner's block takes no equation.", remedy, node.place)
    return [Equation(label_of(node, translate), gap, sympy.S.Zero) for gap in translate.gaps(node.left, context)]


def label_of(node: tree.Equation, translate: Translator) -> Label:
    label = translate.scope.label(node)
    for tag in node.tags:
        word = tag.name.text.lower()
        if word in _ACTIVE_TAGS:
            remedy = (
                "Use steady_state_model." if word in ("static", "dynamic") else "Write a bound as lhs = rhs _|_ x >= 0."
            )
            raise InputError("unsupported", f"The tag '{word}' is not supported here.", remedy, tag.place)
        if not isinstance(tag.value, tree.Text) and (tag.value or not translate.scope.source.is_dynare):
            remedy = "A tag is a description in quotes: [name = 'Euler']."
            raise InputError("bad-option", f"The tag '{tag.name.text}' would have no effect.", remedy, tag.place)
        if word == "name" and isinstance(tag.value, tree.Text):
            label = Label(f"'{printable(tag.value.text)}'", node.place)
    return label


def _read_bound(node: tree.Node, translate: Translator, context: Context) -> tuple[Expr | None, Expr | None]:
    """How far the bounded side is above its floor, and above its ceiling."""
    gaps = translate.gaps(node, context)
    assert isinstance(node, tree.Comparison)
    rising = {operator[0] == "<" for operator in node.operators}
    sides = [translate(operand, context) for operand in node.operands]
    scope = translate.scope
    unknowns = {algebra.atom("aggregate", name).ref for name in scope.names("var")}
    if context.owner in scope.blocks:
        unknowns = {algebra.atom("field", name).ref for name in scope.full_names(context.owner, "state", "choice")}
    moves = [bool(algebra.refs(side) & unknowns) for side in sides]
    if len(rising) > 1 or not any(moves):
        remedy = "Bound a variable as it is today, with no lead or lag: x >= lo, x <= hi, or lo <= x <= hi."
        if context.owner in scope.blocks:
            remedy += " In an agents block it must be the agent's own."
        raise InputError("bad-bound", "This is not a bound.", remedy, node.place)
    if len(gaps) == 2:
        lower, upper = gaps if True in rising else gaps[::-1]
        return lower, -upper
    bounded_is_left = moves[0] and (sides[0].is_Symbol or not (moves[1] and sides[1].is_Symbol))
    return (None, -gaps[0]) if bounded_is_left == (True in rising) else (gaps[0], None)


def _check_linear(equation: Equation) -> None:
    operators = algebra.Dot | algebra.Expect | algebra.Total
    plain = algebra.rewriter(lambda node, visit: visit(node.args[0]) if isinstance(node, operators) else None)
    slopes = Gradients(lambda ref: ref.kind == "aggregate")(plain(equation.residual))
    if any(ref.kind == "aggregate" for ref in algebra.refs(*slopes.values())):
        message = "This equation is not linear, but its block is model(linear)."
        raise InputError("not-linear", message, "Mend it, or remove '(linear)'.", equation.label.place)
