"""The Hamiltonian u(x) + p s(x) of a problem in continuous time, with controls x and drift s."""

from dataclasses import replace

import sympy

from hagrid.errors import InputError, counted, listing
from hagrid.model.algebra import Expr, atom, is_individual, nodes, refs, rewriter, substitute
from hagrid.model.derivatives import Gradients
from hagrid.model.functions import Crra, Flat, Kinked, Logarithm, Maximum, Minimum, Positive
from hagrid.model.inversion import contains, linear_parts, plan
from hagrid.model.records import Equation, Problem, Rewrite
from hagrid.runtime.records import short_name

# A control this close to its limit rests on it: a formula or a search leaves it there only up to rounding.
_ON_LIMIT = 1e-9


class Hamiltonian:
    """`utility`, `drift` and `variables` are formulas in the controls."""

    def __init__(self, problem: Problem, drift: Expr, state: str) -> None:
        self.place = problem.label.place
        self.controls = [atom("field", name) for name in problem.controls]
        self._gradient = Gradients(lambda ref: ref.name in problem.controls)
        self.variables = _formulas(problem, drift, state)
        self.utility = substitute(problem.utility, self.variables)
        self.drift = self.variables.pop(drift)
        self._limits = [self._limit(replace(x, left=substitute(x.left, self.variables))) for x in problem.limits]
        self._check_smooth()
        bounded = {control for control, _, _ in self._limits}
        if all(x in bounded or self._slope(self.drift, x) == 0 for x in self.controls):
            message = f"No control that is free of limits moves DOT({state})."
            remedy = "Let one enter the drift, and give it no limit: utility such as log(c) keeps it positive."
            raise InputError("bad-problem", message, remedy, self.place)

    def _slope(self, expression: Expr, control: Expr) -> Expr:
        return self._gradient(expression).get(control.ref, sympy.S.Zero)

    def _limit(self, limit: Equation) -> tuple[Expr, bool, Expr]:
        """The control, whether this is its floor, and the gap."""
        moving = [ref for ref in refs(limit.left) if ref.kind in ("field", "aggregate")]
        controls = [x for x in self.controls if [x.ref] == moving]
        parts = linear_parts(limit.left, controls[0]) if controls else None
        if parts is None or not parts[0].is_Number:
            remedy = "Bound one control by parameters and states: n >= 0. The ends of its grid bound the state."
            raise InputError("bad-bound", "This is not a limit on a control.", remedy, limit.label.place)
        return controls[0], bool(parts[0] > 0), limit.left

    def _check_smooth(self) -> None:
        parts = (self.utility, self.drift)
        kinks = [node for node in nodes(sympy.Tuple(*parts)) if isinstance(node, Kinked | Flat)]
        for x in self.controls:
            if any(contains(kink, x) for kink in kinks):
                message = f"The problem has a kink or a jump in the control {short_name(x.ref.name)}."
                remedy = "Make it smooth. A limit on a control is a line of the model block: n >= 0;"
                raise InputError("unsupported", message, remedy, self.place)
            if not any(self._gradient(self._slope(part, x)) for part in parts):
                message = f"The problem is linear in {short_name(x.ref.name)}, so no first-order condition gives it."
                raise InputError("bad-problem", message, "Make utility or the drift concave in it.", self.place)

    @property
    def implied_price(self) -> Expr:
        """The p at which the first control is at its best."""
        return -self._slope(self.utility, self.controls[0]) / self._slope(self.drift, self.controls[0])

    def best(self, price: Expr, unknowns: dict[Expr, Expr]) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
        """Solves u_x + p s_x = 0, kinked at the limits, with each control named as `unknowns` says.

        Gives a condition for each unknown that has no formula, and each control as a formula in those.
        """
        found = {x: -self._slope(self.utility, x) - price * self._slope(self.drift, x) for x in self.controls}
        for x, is_floor, gap in self._limits:
            found[x] = Minimum(gap, found[x]) if is_floor else Maximum(-gap, found[x])
        conditions = [substitute(each, unknowns) for each in found.values()]
        torn, rows, explicit = plan(conditions, list(unknowns.values()))
        explicit = {x: rewriter(_constants_apart)(formula) for x, formula in explicit.items()}
        left = {x: substitute(conditions[row], explicit) for x, row in zip(torn, rows)}
        return left, {x: explicit.get(unknown, unknown) for x, unknown in unknowns.items()}

    def hessian(self, price: Expr) -> tuple[Expr, ...]:
        """Row by row. A control that rests on a limit is left out, as zeros."""
        inside = dict.fromkeys(self.controls, sympy.S.One)
        for x, _, gap in self._limits:
            inside[x] *= Positive(gap - _ON_LIMIT)

        def second(expression: Expr, x: Expr, y: Expr) -> Expr:
            return self._slope(self._slope(expression, x), y)

        return tuple(
            inside[x] * inside[y] * (second(self.utility, x, y) + price * second(self.drift, x, y))
            for x in self.controls
            for y in self.controls
        )

    @property
    def domain(self) -> list[Expr]:
        """The bases of logarithms and powers. With a whole exponent, a negative one would pass unseen."""
        return [
            node.args[0]
            for node in nodes(sympy.Tuple(self.utility, self.drift))
            if isinstance(node, Logarithm | Crra) or (node.is_Pow and not (node.exp.is_Number and node.exp > 0))
            if any(contains(node.args[0], x) for x in self.controls)
        ]


def _constants_apart(node: Expr, visit: Rewrite) -> Expr | None:
    """(p e)^k as p^k e^k, whose slope by p is defined even where the exogenous state e is 0."""
    if not (node.is_Pow and node.base.is_Mul):
        return None
    fixed = [x for x in node.base.args if is_individual(x) and all(r.kind in ("grid", "parameter") for r in refs(x))]
    moving = visit(sympy.Mul(*(x for x in node.base.args if x not in fixed)))
    return moving**node.exp * sympy.Mul(*fixed) ** node.exp if fixed else None


def _formulas(problem: Problem, drift: Expr, state: str) -> dict[Expr, Expr]:
    """The drift and the variables that are not controls, from the block's equations."""
    unknowns = [drift, *(atom("field", name) for name in problem.variables)]
    place = problem.label.place
    names = listing([f"DOT({state})", *map(short_name, problem.variables)])
    if len(problem.equations) != len(unknowns):
        code = "too-few-equations" if len(problem.equations) < len(unknowns) else "too-many-equations"
        message = f"The agents have {counted(len(problem.equations), 'equation')} for {names}."
        remedy = "Write one for the drift, and one for each var that is no control. First-order conditions are derived."
        raise InputError(code, message, remedy, place)
    torn, _, explicit = plan([equation.residual for equation in problem.equations], unknowns)
    if torn:
        message = f"The agents' equations cannot be solved, one after another, for {names}."
        raise InputError("bad-problem", message, "Write each as a formula in the states and controls.", place)
    return explicit
