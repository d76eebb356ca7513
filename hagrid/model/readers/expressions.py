"""Turn syntax into sympy expressions, checking each name against the place where it stands."""

from dataclasses import dataclass, replace
from typing import Literal

import sympy

from hagrid.errors import InputError, Place, listing
from hagrid.model import algebra
from hagrid.model.algebra import Atom, Expr, Rewrite, atom
from hagrid.model.functions import BUILTINS, COMPARISONS, Flat
from hagrid.model.readers.numbers import arithmetic, checked, exact, lag_of
from hagrid.model.readers.options import Options, check_arity
from hagrid.model.readers.scope import Scope, Symbol
from hagrid.model.records import Formula
from hagrid.runtime.records import NOISE_SCALE
from hagrid.syntax import tree

_OPERATORS = ("sum", "expect", "dot", "steady_state", "small")
_DEEPEST = 100
_ONLY = {
    "constant": "Only parameters and numbers can stand here.",
    "static": "This block takes parameters and the steady values of aggregates, with no lead or lag.",
    "path": "A path takes parameters, t, and STEADY_STATE(x) for the steady value of x.",
}


@dataclass(frozen=True)
class Context:
    """What an expression may use. `owner` is the agents block or policy whose names are visible."""

    mode: Literal["constant", "static", "path", "dynamic"]
    owner: str = ""
    temporaries: dict[str, Expr] | None = None


CONSTANT = Context("constant")
DYNAMIC = Context("dynamic")


class Translator:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.used_parameters: set[str] = set()
        self._locals: dict[Place, Expr | None] = {}
        self._depth = 0

    def formula(self, node: tree.Node, context: Context = CONSTANT) -> Formula:
        return Formula(self.scope.label(node), (self(node, context),))

    def __call__(self, node: tree.Node, context: Context) -> Expr:
        if self._depth >= _DEEPEST:
            message = f"This formula is nested more than {_DEEPEST} levels deep."
            raise InputError("too-large", message, "Give a part of it its own variable.", node.place)
        self._depth += 1
        try:
            value = self._translate(node, context)
        finally:
            self._depth -= 1
        return checked(value, node.place)

    def _translate(self, node: tree.Node, context: Context) -> Expr:
        match node:
            case tree.Number():
                return exact(node.value)
            case tree.Name():
                return self._name(node, context)
            case tree.Output():
                remedy = "Give each name a line of its own. No MATLAB function is run."
                raise InputError("bad-call", f"'{node.name.text}' does not give several values.", remedy, node.place)
            case tree.Call():
                return self._call(node, context)
            case tree.Comparison(operands=(left, right), operators=(operator,)):
                return COMPARISONS[operator](self(left, context) - self(right, context))
            case tree.Comparison():
                remedy = "Write a < b < c as (a < b)*(b < c)."
                raise InputError("syntax", "Comparisons cannot be chained here.", remedy, node.place)
            case tree.Chain():
                return arithmetic([self(operand, context) for operand in node.operands], node.operators)
        remedy = "Write a number or a formula; numbers take a decimal point."
        raise InputError("syntax", "A list or a text cannot stand here.", remedy, node.place)

    def _name(self, name: tree.Name, context: Context) -> Expr:
        if context.temporaries and name.text in context.temporaries:
            return context.temporaries[name.text]
        owners = self.scope.owners(name.text)
        symbol = owners.get(context.owner) or owners.get("")
        if name.text == "t" and context.mode == "path":
            if symbol is None:
                return atom("time", "t")
            self.scope.warn("hidden-time", f"On line {name.place.line}, t is the declared name, not the period.")
        if symbol is None:
            # Carry on with a stand-in, so that the formula's other faults are found too.
            self.scope.report(self._invisible(name, owners))
            return atom("parameter", name.text)
        value = self._value(name, symbol)
        used = algebra.refs(value)
        self.used_parameters.update(ref.name for ref in used if ref.kind == "parameter")
        varies = any(ref.kind == "aggregate" for ref in used)
        if varies and context.mode != "dynamic" and (context.mode != "static" or symbol.role not in ("var", "varexo")):
            message = f"'{name.text}' is {symbol.description}, which cannot be used here."
            raise InputError("misplaced-name", message, _ONLY[context.mode], name.place)
        return value

    def _invisible(self, name: tree.Name, owners: dict[str, Symbol]) -> InputError:
        if not owners and name.text == "t":
            remedy = "Declare a varexo, and give it a formula in t in a path block."
            return InputError("unknown-name", "The period t exists only in a path block.", remedy, name.place)
        if not owners:
            return self.scope.unknown(name)
        in_agents = any(owner in self.scope.blocks for owner in owners)
        remedy = "Outside its own block, use it inside SUM(...)." if in_agents else "Define it in the model block."
        return InputError("misplaced-name", f"'{name.text}' belongs to {listing(owners)}.", remedy, name.place)

    def _value(self, name: tree.Name, symbol: Symbol) -> Expr:
        if symbol.role == "parameters":
            return atom("parameter", name.text)
        if symbol.owner and symbol.value is None:
            undated = ("diffusion", "permanent", *(("state", "markov") if self.scope.continuous else ()))
            return atom("grid" if symbol.role in undated else "field", f"{symbol.owner}.{name.text}")
        if symbol.value is None:
            return atom("aggregate", name.text)
        if symbol.place not in self._locals:
            self._locals[symbol.place] = None
            try:
                self._locals[symbol.place] = self(symbol.value, Context("dynamic", symbol.owner))
            except InputError:
                del self._locals[symbol.place]
                raise
        if self._locals[symbol.place] is None:
            message = f"The local '{name.text}' is defined in terms of itself."
            raise InputError("circular-definition", message, "Make it a var with an equation.", symbol.place)
        return self._locals[symbol.place]

    def _call(self, call: tree.Call, context: Context) -> Expr:
        word = call.name.text.lower()
        owners = self.scope.owners(call.name.text)
        if context.owner in owners or "" in owners or (owners and word not in (*BUILTINS, *_OPERATORS)):
            return self._shifted(call, context)
        if call.over and word != "sum":
            raise InputError("syntax", "Only SUM names a block.", "Remove the name and colon.", call.over.place)
        if word in BUILTINS:
            Options(call.options, [], word, call.place)
            check_arity(call, *BUILTINS[word].arities)
            return BUILTINS[word].build(*(self(argument, context) for argument in call.arguments))
        if word in _OPERATORS:
            return self._operator(word, call, context)
        if word == "expectation" and len(call.arguments) == 2 and context.mode == "dynamic":
            lag = lag_of(replace(call, arguments=call.arguments[:1]))
            today = self._operator("expect", replace(call, arguments=call.arguments[1:]), context)
            return algebra.Expect(algebra.shifter(-lag)(today.args[0]), lag)
        if word == "diff" and self.scope.source.is_dynare and context.mode == "dynamic" and not call.options:
            check_arity(call, 1)
            level = self(call.arguments[0], context)
            return level - algebra.shifter(-1)(level)
        raise self.scope.unknown(call.name, (*BUILTINS, *map(str.upper, _OPERATORS)))

    def _operator(self, word: str, call: tree.Call, context: Context) -> Expr:
        options = Options(call.options, ["discount_rate"] if word == "dot" else [], word.upper(), call.place)
        if context.mode != "dynamic" and (word != "steady_state" or context.mode == "constant"):
            raise InputError("misplaced-name", f"{word.upper()} cannot be used here.", _ONLY[context.mode], call.place)
        if word == "sum":
            return self._sum(call, context)
        check_arity(call, 1)
        inner = self(call.arguments[0], replace(context, mode="dynamic"))
        if word == "small":
            return atom("parameter", NOISE_SCALE) * inner
        states = [atom("grid", name) for name in self.scope.full_names(context.owner, "state")]
        if word == "dot" and inner in states and not call.options:
            return algebra.drift_of(inner.ref.name)
        if algebra.is_individual(inner) and (word != "expect" or self.scope.continuous):
            remedy = "Apply it to the aggregate part alone."
            raise InputError("unsupported", f"{word.upper()} takes only aggregates.", remedy, call.place)
        if word == "steady_state":
            return _steady(inner, call.place)
        return algebra.Expect(inner, 0) if word == "expect" else self._dot(inner, options, call.place)

    def _dot(self, inner: Expr, options: Options, place: Place) -> Expr:
        if not self.scope.continuous:
            remedy = "Add 'time continuous(step = dt);', or write the difference with a lag."
            raise InputError("needs-continuous-time", "DOT is used in discrete time.", remedy, place)
        if "discount_rate" in options:
            return algebra.Dot(inner, self(options["discount_rate"], DYNAMIC))
        return algebra.Dot(inner)

    def _shifted(self, call: tree.Call, context: Context) -> Expr:
        lag = lag_of(call)
        value = self._name(call.name, context)
        if call.name.text in self.used_parameters and not self.scope.source.is_dynare:
            remedy = f"For a product, write {call.name.text}*(...). What moves over time is a var or a varexo."
            raise InputError("bad-lag", "A parameter has no lead or lag.", remedy, call.place)
        if lag and context.mode == "static":
            raise InputError("bad-lag", "A steady state has no lead or lag.", "Remove it.", call.place)
        if lag and self.scope.continuous and context.mode == "dynamic" and algebra.is_individual(value):
            remedy = "In continuous time an agent's values have no date; shift the aggregates one by one."
            raise InputError("bad-lag", f"'{call.name.text}' cannot take a lead or lag.", remedy, call.place)
        return algebra.shifter(lag)(value)

    def _sum(self, call: tree.Call, context: Context) -> Expr:
        check_arity(call, 1, 2, 3)
        inside = replace(context, owner=self.block_of(call, context))
        summand, *conditions = call.arguments
        value = self(summand, inside)
        if inside.owner not in self.scope.diffusions:
            value *= sympy.Mul(*(self._holds(condition, inside) for condition in conditions))
        if any(self._jumps(node, inside.owner) for node in algebra.nodes(value)):
            remedy = "Write SUM(x, z >= cutoff) to split the cut cell." if inside.owner in self.scope.diffusions else ""
            self.scope.warn(
                "stepwise-sum",
                f"The SUM on line {call.place.line} has a comparison that moves node by node, so derivatives "
                f"miss the agents who cross it. {remedy}".strip(),
            )
        if conditions and inside.owner in self.scope.diffusions:
            value = algebra.Between(value, *(gap for condition in conditions for gap in self.gaps(condition, inside)))
        return algebra.total(inside.owner, value * algebra.mass(inside.owner))

    def _holds(self, condition: tree.Node, context: Context) -> Expr:
        if isinstance(condition, tree.Comparison) and len(condition.operators) == 1:
            return self(condition, context)
        gaps = self.gaps(condition, context)
        assert isinstance(condition, tree.Comparison)
        return sympy.Mul(*(COMPARISONS[">" + operator[1:]](gap) for operator, gap in zip(condition.operators, gaps)))

    def _jumps(self, node: Expr, block: str) -> bool:
        """Whether the node is a comparison whose outcome, at a grid point, moves with the economy."""
        if not isinstance(node, Flat) or not algebra.is_individual(node):
            return False
        chosen = self.scope.full_names(block, "state", "choice")
        moving = (ref for ref in algebra.refs(node) if ref.kind in ("aggregate", "field"))
        return any(self.scope.continuous or x.kind == "aggregate" or (x.name in chosen and x.lag >= 0) for x in moving)

    def gaps(self, condition: tree.Node, context: Context) -> list[Expr]:
        """For each inequality of the chain, its greater side minus its lesser."""
        operators = condition.operators if isinstance(condition, tree.Comparison) else ()
        if not isinstance(condition, tree.Comparison) or len(operators) > 2 or {"==", "!="} & set(operators):
            raise InputError("syntax", "An inequality is expected here.", "Use >= or <=.", condition.place)
        sides = [self(operand, context) for operand in condition.operands]
        pairs = zip(condition.operators, sides, sides[1:])
        return [left - right if operator[0] == ">" else right - left for operator, left, right in pairs]

    def block_of(self, call: tree.Call, context: Context) -> str:
        blocks = self.scope.blocks
        if call.over:
            candidates = [block for block in blocks if block == call.over.text]
        else:
            outside_sums = (x for node in call.arguments for x in tree.walk(node, lambda call: not is_sum(call)))
            used = [self.scope.owners(x.text) for x in outside_sums if isinstance(x, tree.Name)]
            individual = [owners for owners in used if owners.keys() & blocks]
            candidates = [block for block in blocks if all(block in owners for owners in individual)]
        if len(candidates) == 1:
            return candidates[0]
        if context.owner in candidates:
            return context.owner
        remedy = f"Sum over one of {listing(blocks)}: SUM({blocks[0]}: ...)." if blocks else "Add an agents block."
        raise InputError("unclear-sum", "It is not clear which agents this SUM is over.", remedy, call.place)


def is_sum(call: tree.Call) -> bool:
    return call.name.text.lower() == "sum"


def _steady(expression: Expr, place: Place) -> Expr:
    def rule(node: Expr, visit: Rewrite) -> Expr | None:
        if isinstance(node, algebra.Total):
            remedy = "Give the sum a variable of its own, and take the steady state of that."
            raise InputError("unsupported", "STEADY_STATE cannot hold a SUM.", remedy, place)
        if isinstance(node, algebra.Expect):
            return visit(node.args[0])
        if isinstance(node, algebra.Dot):
            return -visit(node.args[0] * sum(node.args[1:]))
        return atom("steady", node.ref.name) if isinstance(node, Atom) and node.ref.kind == "aggregate" else None

    return algebra.rewriter(rule)(expression)
