"""Give each expectation in a household's equations a name."""

from dataclasses import replace
from functools import reduce

import sympy

from hagrid.errors import InputError
from hagrid.model.algebra import Atom, Expect, Expr, Total, atom, is_individual, mass, nodes, refs, rewriter, shifter
from hagrid.model.functions import Exponential, exp
from hagrid.model.records import Equation, Households, Model, Rewrite
from hagrid.runtime.records import NESTED, Label, Ref, short_name

ONE = sympy.S.One
# (g, h): g is known today, and h is a function of next period's state.
Term = tuple[Expr, Expr]


def separate_expectations(model: Model) -> Model:
    """Write every equation and summand as a sum of terms g E[h(+1)].

    Each h is one array over next period's states, so its expectation is a matrix product and an
    interpolation. It is stored as `carried`, dated from the period in which it is evaluated.
    """
    separators = {block.name: _Separator(block) for block in model.households}

    def in_sums(node: Expr, visit: Rewrite) -> Expr | None:
        if not isinstance(node, Total) or node.block not in separators:
            return None
        separator = separators[node.block]
        weight = mass(node.block)
        label = Label(f"a SUM over {node.block}", separator.block.label.place)
        return Total(separator.expected(visit(node.args[0]) / weight, label) * weight, *node.args[1:])

    model = model.rewritten(rewriter(in_sums))
    blocks = []
    for block in model.households:
        separator = separators[block.name]
        equations = tuple(map(separator.equation, block.equations))
        blocks.append(
            replace(block, equations=equations, carried={x.ref.name: h for (h, _), x in separator.names.items()})
        )
    return replace(model, households=tuple(blocks))


def _individual_refs(expression: Expr) -> set[Ref]:
    """Sums have dates of their own."""
    outside = nodes(expression, lambda node: not isinstance(node, Total))
    return {node.ref for node in outside if isinstance(node, Atom) and node.ref.kind == "field"}


class _Separator:
    def __init__(self, block: Households) -> None:
        self.block = block
        self.names: dict[tuple[Expr, str], Expr] = {}
        self._states = {state.name for state in block.states}

    def equation(self, equation: Equation) -> Equation:
        return equation.rewritten(lambda part: self.expected(part, equation.label))

    def expected(self, expression: Expr, label: Label, mark: str = "") -> Expr:
        def nested(node: Expr, _: Rewrite) -> Expr | None:
            if isinstance(node, Expect) and is_individual(node):
                return shifter(int(node.args[1]))(self.expected(node.args[0], label, NESTED))
            return node if isinstance(node, Total) else None

        expression = rewriter(nested)(expression)
        for ref in sorted(_individual_refs(expression)):
            earliest = -1 if ref.name in self._states else 0
            if not earliest <= ref.lag <= 1:
                message = f"{label.text} uses {short_name(str(ref))}, which an agent does not know."
                remedy = "Only a state has a lag, of one period. For a longer lead, add a var for the first step."
                raise InputError("bad-lag", message, remedy, label.place)
        return sympy.Add(*(g * self._name(h, mark) for g, h in self._terms(expression, label)))

    def _name(self, h: Expr, mark: str) -> Expr:
        if h == ONE:
            return h
        fresh = atom("field", f"{self.block.name}.expected.{len(self.names) + 1}{mark}")
        return self.names.setdefault((shifter(-1)(h), mark), fresh)

    def _terms(self, node: Expr, label: Label) -> list[Term]:
        dated = _individual_refs(node)
        if not any(ref.lag > 0 for ref in dated):
            return [(node, ONE)]
        if node.is_Mul:
            return self._product([self._factor(factor, label) for factor in node.args])
        if all(ref.lag > 0 or (ref.lag == 0 and ref.name in self._states) for ref in dated):
            return [(ONE, node)]
        if node.is_Add:
            return [term for part in node.args for term in self._terms(part, label)]
        if isinstance(node, Exponential) and node.args[0].is_Add:
            return self._product([self._terms(exp(part), label) for part in node.args[0].args])
        if node.is_Pow and not _individual_refs(node.exp):
            inner = self._terms(node.base, label)
            if len(inner) == 1:
                # (g h)^p = g^p h^p. Unless p is whole, this has no value where g and h are both negative.
                return [(inner[0][0] ** node.exp, inner[0][1] ** node.exp)]
            if node.exp.is_Integer and 0 < node.exp <= 4:
                return self._product([inner] * int(node.exp))
        message = f"In {label.text}, an agent's values of today and of next period cannot be separated."
        remedy = "Inside one function, use only next period's values and states; make today's value a state."
        raise InputError("unsupported", message, remedy, label.place)

    def _factor(self, factor: Expr, label: Label) -> list[Term]:
        """Next period's prices go with next period's values, so that the step reads one date's aggregates."""
        lags = [ref.lag for ref in refs(factor) if ref.kind == "aggregate"]
        return [(ONE, factor)] if lags and min(lags) > 0 and not is_individual(factor) else self._terms(factor, label)

    @staticmethod
    def _product(factors: list[list[Term]]) -> list[Term]:
        terms = reduce(lambda left, right: [(g * p, h * q) for g, h in left for p, q in right], factors)
        return [(g, h) if is_individual(h) else (g * h, ONE) for g, h in terms]
