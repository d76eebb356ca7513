"""The derivatives of a planner's Lagrangian, for households who are followed through time.

The Lagrangian is E_0 sum_t b^t L_t, where L_t is a sum of terms w f: a multiplier or other weight, times a formula.
Households' terms stand inside their mean, SUM. A variable that f reads k periods ahead gets the term

    E_t b^(-k) [w df/dx(k)], moved k periods back,

and an aggregate gets the SUM of households' terms. A SUM or an expectation inside f is a link of the chain rule: what
it holds is one more formula, whose weight is w times the slope of f in it.

If the chance P of a household's move depends on an aggregate x, so does the SUM itself. That gives x the term

    SUM(dlog(P)/dx (V + promises)),    V = q + b E_t V(+1),

where q is the household's part in the weighted sums, and the promises are last period's terms w f that looked ahead,
over b. Its later constraints add nothing, since each has mean zero whichever move it makes.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from math import isqrt

import sympy

from hagrid.model.algebra import (
    Atom,
    Expect,
    Expr,
    Total,
    atom,
    is_individual,
    nodes,
    shifter,
    substitute,
    total,
)
from hagrid.model.derivatives import Gradients
from hagrid.model.records import Model, Process
from hagrid.runtime.records import Ref


class Slope(sympy.Function):
    """Slope(y, x): the derivative of y by x, left as a symbol."""


@cache
def latest(node: Expr) -> int:
    """How many periods ahead its value is known."""
    if isinstance(node, Atom):
        return node.ref.lag
    if isinstance(node, Expect):
        return int(node.args[1])
    if isinstance(node, Total):
        return int(node.args[1]) + latest(node.args[0])
    return max(map(latest, node.args), default=0)


def expected(term: Expr) -> Expr:
    """Its expectation today, with the factors that are known left outside."""
    factors = sympy.Mul.make_args(term)
    unknown = [factor for factor in factors if latest(factor) > 0]
    if not unknown:
        return term
    return sympy.Mul(*(factor for factor in factors if factor not in unknown), Expect(sympy.Mul(*unknown), 0))


def averaged(block: str, term: Expr) -> Expr:
    """Its mean over the block's households, with the factors that they share left outside."""
    factors = sympy.Mul.make_args(term)
    own = [factor for factor in factors if is_individual(factor)]
    if not own:
        return term
    return sympy.Mul(*(factor for factor in factors if factor not in own), total(block, sympy.Mul(*own)))


def is_negative(term: Expr) -> bool:
    """Whether it is written with a minus sign."""
    return bool(term.as_coeff_Mul()[0].is_negative)


def state_of(process: Process) -> Expr:
    return atom("grid" if process.kind == "types" else "field", process.name)


def arguments_of(process: Process) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
    """The arguments that set its values, and those that set the chances of its moves."""
    arguments = process.arguments.values
    if process.kind == "types":
        return arguments[: len(arguments) // 2], ()
    if process.kind == "chain":
        count = isqrt(len(arguments))  # n values, and n^2 chances
        return arguments[:count], arguments[count:]
    persistence, _, _, width, *_ = arguments
    return arguments, (persistence, width)


class Derivatives:
    """Gathers each variable's condition, as terms are added to the Lagrangian.

    `conditions` has the terms by variable. `flows` and `promises` have those of q and of the promises, by block.
    `slopes` has the formula of each local's Slope.
    """

    def __init__(self, model: Model, discount: Expr, definitions: dict[Expr, Expr]) -> None:
        self.conditions: dict[str, list[Expr]] = defaultdict(list)
        self.flows: dict[str, list[Expr]] = defaultdict(list)
        self.promises: dict[str, list[Expr]] = defaultdict(list)
        self.slopes: dict[Expr, Expr] = {}
        self._discount = discount
        self._gradient = Gradients(lambda ref: ref.kind in ("aggregate", "field", "grid"))
        self._chosen = set(model.variables)
        for block in model.households:
            self._chosen.update(block.variables, (state.name for state in block.states))
        # For each local and each exogenous state, its slopes in what the planner chooses.
        self._moved: dict[str, dict[Ref, Expr]] = {}
        # A process can read aggregate locals, and an individual local can read processes.
        for name, formula in definitions.items():
            if not is_individual(name):
                self._define(name, formula)
        for process in (process for block in model.households for process in block.processes):
            movers = self.movers(arguments_of(process)[0])
            self._moved[process.name] = {ref: Slope(state_of(process), atom(*ref)) for ref in movers}
        for name, formula in definitions.items():
            if is_individual(name):
                self._define(name, formula)

    def _define(self, name: Expr, formula: Expr) -> None:
        """A slope that is a single symbol needs no name."""
        self._moved[name.ref.name] = {}
        for ref, slope in self._slopes(formula).items():
            symbol = Slope(name, atom(*ref))
            self.slopes[symbol] = slope
            self._moved[name.ref.name][ref] = slope if slope.is_Atom or (-slope).is_Atom else symbol

    def movers(self, formulas: Iterable[Expr]) -> list[Ref]:
        """What the planner chooses that moves any of them."""
        return sorted({ref for formula in formulas for ref in self._slopes(formula)})

    def add(self, weight: Expr, formula: Expr, block: str = "") -> None:
        """Add weight*formula to each period: for every household of `block`, if one is given."""
        outermost = nodes(formula, lambda node: not isinstance(node, Expect | Total))
        operators = [node for node in outermost if isinstance(node, Expect | Total)]
        stand_ins = {node: atom("aggregate", f"operator.{k}") for k, node in enumerate(operators)}
        restored = {stand_in: node for node, stand_in in stand_ins.items()}
        plain = substitute(formula, stand_ins)
        for ref, slope in self._slopes(plain).items():
            self.add_slope(ref, weight * substitute(slope, restored), block)
        for node, stand_in in stand_ins.items():
            slope = substitute(self._gradient(plain).get(stand_in.ref, sympy.S.Zero), restored)
            self._add_inside(node, self._moved_back(weight * slope, int(node.args[1])), block)
        ahead = [term for term in sympy.Add.make_args(formula) if _awaits_draw(term)]
        if ahead:
            self.promises[block].append(self._moved_back(weight * sympy.Add(*ahead), 1))

    def add_slope(self, ref: Ref, slope: Expr, block: str) -> None:
        """`slope` is that of one period's Lagrangian, by `ref`."""
        term = _with_signs_outside(self._moved_back(slope, ref.lag))
        if ref.kind == "aggregate":
            term = averaged(block, term)
        if term != 0:
            self.conditions[ref.name].append(expected(term))

    def _add_inside(self, operator: Expr, weight: Expr, block: str) -> None:
        inner = operator.args[0]
        if isinstance(operator, Expect):
            self.add(expected(weight), inner, block)
        else:
            shared = expected(averaged(block, weight))
            self.flows[operator.block].append(expected(shared * inner))
            self.add(shared, inner, operator.block)

    def _moved_back(self, term: Expr, lag: int) -> Expr:
        return self._discount**-lag * shifter(-lag)(term)

    def _slopes(self, formula: Expr) -> dict[Ref, Expr]:
        """By what the planner chooses, directly and through locals and exogenous states."""
        terms = defaultdict(list)
        for ref, slope in self._gradient(formula).items():
            if ref.name in self._chosen:
                terms[ref].append(slope)
            for mover, inner in self._moved.get(ref.name, {}).items():
                terms[mover._replace(lag=mover.lag + ref.lag)].append(slope * shifter(ref.lag)(inner))
        return {ref: sympy.Add(*terms[ref]) for ref in sorted(terms)}


def _with_signs_outside(term: Expr) -> Expr:
    """-x*(1 + r), for x*(-1 - r)."""
    factors = []
    for factor in sympy.Mul.make_args(term):
        is_negated = factor.is_Add and all(map(is_negative, factor.args))
        factors += [-1, -factor] if is_negated else [factor]
    return sympy.Mul(*factors)


def _awaits_draw(term: Expr) -> bool:
    """Whether it depends on the household's own next move."""
    parts = nodes(term, lambda node: not isinstance(node, Expect | Total))
    return any(isinstance(node, Atom | Expect) and is_individual(node) and latest(node) > 0 for node in parts)
