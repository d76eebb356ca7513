"""Read equations, with their tags and bounds."""

from hagrid.errors import InputError, printable
from hagrid.model import algebra
from hagrid.model.algebra import Expr
from hagrid.model.derivatives import Gradients
from hagrid.model.expressions import Context, Translator
from hagrid.model.options import Options
from hagrid.model.records import Equation
from hagrid.runtime.records import Label
from hagrid.syntax import tree

# In Dynare these tags change the model, so they must not pass for mere labels.
_ACTIVE_TAGS = ("mcp", "static", "dynamic", "bind", "relax")


def read_model_blocks(body: tuple[tree.Node, ...], translate: Translator, context: Context) -> tuple[Equation, ...]:
    equations = []
    for block in tree.statements(body, "model"):
        linear = False
        with translate.scope.collecting():
            linear = "linear" in Options(block.options, ["linear"], "model", block.place)
        for node in block.body:
            with translate.scope.collecting():
                if isinstance(node, tree.Local):
                    translate(node.name, context)
                elif isinstance(node, tree.Equation):
                    equations.append(read_equation(node, translate, context))
                    if linear:
                        _check_linear(equations[-1])
    return tuple(equations)


def read_equation(node: tree.Equation, translate: Translator, context: Context) -> Equation:
    if node.right is None and isinstance(node.left, tree.Comparison):
        remedy = "An equation has a single '='. Attach a bound to one: lhs = rhs _|_ x >= 0."
        raise InputError("syntax", "A comparison is not an equation.", remedy, node.place)
    left = translate(node.left, context)
    right = translate(node.right or tree.Number(node.place, 0.0), context)
    gaps = _read_bound(node.bound, translate, context) if node.bound else ()
    return Equation(label_of(node, translate), left, right, *gaps)


def label_of(node: tree.Equation, translate: Translator) -> Label:
    label = translate.scope.label(node)
    for tag in node.tags:
        word = tag.name.text.lower()
        if word in _ACTIVE_TAGS:
            remedy = "Write a bound as lhs = rhs _|_ x >= 0." if word == "mcp" else "Use steady_state_model."
            raise InputError("unsupported", f"The tag '{word}' is not supported.", remedy, tag.place)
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
        names = (*scope.names("state", context.owner), *scope.names("choice", context.owner))
        unknowns = {algebra.atom("field", f"{context.owner}.{name}").ref for name in names}
    moves = [bool(algebra.refs(side) & unknowns) for side in sides]
    if len(gaps) > 2 or len(rising) > 1 or not any(moves):
        remedy = "Bound a variable: x >= lo, x <= hi, or lo <= x <= hi."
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
