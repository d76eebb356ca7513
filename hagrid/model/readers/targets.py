"""Read the lines of a calibrate block: their bounds, their weights, and the statistics in them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy

from hagrid.errors import InputError, listing
from hagrid.model import algebra
from hagrid.model.algebra import Expr
from hagrid.model.readers.equations import read_equation
from hagrid.model.readers.expressions import DYNAMIC, Context, Translator, is_sum
from hagrid.model.readers.options import Options, check_arity
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Formula, Statistic, Target
from hagrid.runtime.records import Label
from hagrid.syntax import tree

# The number of arguments of each statistic.
_STATISTICS = {"gini": 1, "top_share": 2, "at_limit": 1, "mpc": 1, "std": 1, "corr": 2}
_DYNAMIC = ("std", "corr")


def read_targets(block: tree.Statement, translate: Translator, claim: Callable[[str, Label], None]) -> Iterator[Target]:
    """A block with an extra target or a weight is weighted as a whole. `claim` is told each parameter."""
    scope = translate.scope
    nodes = [node for node in block.body if isinstance(node, tree.Target)]
    tags = [tag.name.text.lower() for node in nodes for tag in node.equation.tags]
    is_weighted = "weight" in tags or any(node.subject is None for node in nodes)
    if nodes and not any(node.subject for node in nodes):
        remedy = "Write NAME : before a target, for each parameter to be found."
        raise InputError("missing-statement", "This calibrate block names no parameter.", remedy, block.place)
    for node in nodes:
        with scope.collecting():
            name, bounds = _read_subject(node.subject) if node.subject else (None, {})
            if name:
                scope.require(name, ("parameters", "varexo"), "Calibrate a parameter or a varexo.")
                claim(name.text, scope.label(node))
            options = Options(node.equation.tags, ["weight"], "A target", node.place)
            weight = Formula(scope.label(node), (sympy.S.One,)) if is_weighted else None
            reader = _Statistics(translate)
            assert node.equation.right is not None
            left, right = reader.extracted(node.equation.left), reader.extracted(node.equation.right)
            context = Context("dynamic", temporaries=reader.stand_ins)
            equation = read_equation(tree.Equation(node.place, left, right), translate, context)
            yield Target(
                name.text if name else "",
                replace(equation, label=scope.label(node)),
                tuple(reader.found),
                translate.formula(options["weight"]) if "weight" in options else weight,
                *(translate.formula(bounds[side]) if side in bounds else None for side in ("lower", "upper")),
            )


def _read_subject(node: tree.Node) -> tuple[tree.Name, dict[str, tree.Node]]:
    if isinstance(node, tree.Name):
        return node, {}
    if isinstance(node, tree.Comparison) and {operator[0] for operator in node.operators} in ({"<"}, {">"}):
        match node.operands if node.operators[0][0] == "<" else node.operands[::-1]:
            case (lower, tree.Name() as name, upper):
                return name, {"lower": lower, "upper": upper}
            case (tree.Name() as first, tree.Name() as second):
                message = f"It is not clear whether '{first.text}' or '{second.text}' is to be calibrated."
                raise InputError("bad-bound", message, "Give both bounds: lo <= NAME <= hi.", node.place)
            case (tree.Name() as name, upper):
                return name, {"upper": upper}
            case (lower, tree.Name() as name):
                return name, {"lower": lower}
    remedy = "Write NAME, NAME >= lo, NAME <= hi, or lo <= NAME <= hi."
    raise InputError("bad-bound", "A parameter, perhaps with bounds, must stand before the colon.", remedy, node.place)


def check_constants(
    lines: Sequence[Target], calibrated: set[str], definitions: Mapping[str, Formula], scope: Scope
) -> None:
    """Bounds and weights are evaluated once, so they cannot follow what is being sought."""
    moving = set(calibrated)
    for name, formula in definitions.items():
        if any(ref.name in moving for ref in algebra.refs(formula.value)):
            moving.add(name)
    for formula in (each for line in lines for each in (line.weight, line.lower, line.upper) if each):
        if used := sorted(moving & {ref.name for ref in algebra.refs(formula.value)}):
            message = f"A bound or a weight cannot depend on {listing(used)}, which moves with the calibration."
            scope.report(InputError("misplaced-name", message, "Use fixed numbers.", formula.label.place))


class _Statistics:
    """Takes the statistics out of a formula, and leaves a parameter in the place of each."""

    def __init__(self, translate: Translator) -> None:
        self._translate = translate
        self._scope = translate.scope
        self.found: list[Statistic] = []
        self.stand_ins: dict[str, Expr] = {}

    def extracted(self, node: tree.Node) -> tree.Node:
        match node:
            case tree.Call(name=name) if name.text.lower() in _STATISTICS and "" not in self._scope.owners(name.text):
                self.found.append(statistic := self._read(node, f"statistic.{node.place.start}"))
                self.stand_ins[statistic.name] = algebra.atom("parameter", statistic.name)
                return tree.Name(node.place, statistic.name)
            case tree.Call() if not is_sum(node):
                return replace(node, arguments=tuple(map(self.extracted, node.arguments)))
            case tree.Chain():
                return replace(node, operands=tuple(map(self.extracted, node.operands)))
        return node

    def _read(self, call: tree.Call, name: str) -> Statistic:
        kind = call.name.text.lower()
        label = self._scope.label(call)
        translate = self._translate
        options = Options(call.options, ["hp_filter"] if kind in _DYNAMIC else [], kind.upper(), call.place)
        check_arity(call, _STATISTICS[kind])
        if kind in _DYNAMIC:
            if call.over:
                raise InputError("syntax", f"{kind.upper()} takes aggregates.", "Remove the block.", call.over.place)
            values = tuple(self._plain(node, DYNAMIC) for node in call.arguments)
            smoothing = translate.formula(options["hp_filter"]) if "hp_filter" in options else None
            return Statistic(name, kind, "", Formula(label, values), smoothing)
        block = translate.block_of(call, DYNAMIC)
        first = call.arguments[0]
        if kind in ("at_limit", "mpc"):
            role, wanted = ("state", "a state") if kind == "at_limit" else ("choice", "a variable")
            if not (isinstance(first, tree.Name) and first.text in self._scope.names(role, block)):
                remedy = f"'{block}' has: {listing(self._scope.names(role, block)) or 'none'}."
                raise InputError("bad-call", f"{kind.upper()} takes the name of {wanted}.", remedy, first.place)
            return Statistic(name, kind, f"{block}.{first.text}", Formula(label, ()), None)
        value = self._plain(first, Context("dynamic", block))
        states = self._scope.full_names(block, "state")
        for ref in algebra.refs(value):
            if ref.kind == "field" and ref.lag not in (0, -(ref.name in states)):
                message = f"{kind.upper()} takes an agent's values of today, and the old value of a state."
                raise InputError("bad-lag", message, "Remove the lead or lag.", first.place)
        share = translate.formula(call.arguments[1]) if kind == "top_share" else None
        return Statistic(name, kind, block, Formula(label, (value,)), share)

    def _plain(self, node: tree.Node, context: Context) -> Expr:
        value = self._translate(node, context)
        if algebra.holds(value, algebra.Total, algebra.Expect, algebra.Dot):
            message = "A statistic cannot hold SUM, EXPECT or DOT."
            raise InputError("unsupported", message, "Give that part a variable of its own.", node.place)
        return value
