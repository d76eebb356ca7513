"""The Hamiltonian u(x) + p s(x) of a problem in continuous time, with controls x and drift s."""

from dataclasses import replace

import sympy

from hagrid.errors import InputError, counted, listing
from hagrid.model.algebra import Expr, atom, is_individual, nodes, refs, substitute
from hagrid.model.derivatives import Gradients
from hagrid.model.functions import Crra, Flat, Kinked, Logarithm, Maximum, Minimum, Positive
from hagrid.model.inversion import contains, linear_parts, plan
from hagrid.model.records import Equation, Problem


def _short(x: Expr) -> str:
    return str(x.ref.name.partition(".")[2])


class Hamiltonian:
    """`utility`, `drift` and `variables` are formulas in the controls.

    `price` is the p at which the control `pivot` is optimal.
    """

    def __init__(self, problem: Problem, drift: Expr, state: str) -> None:
        self.place = problem.label.place
        self.controls = [atom("field", name) for name in problem.controls]
        self._gradient = Gradients(lambda ref: ref.name in problem.controls)
        self.variables = _formulas(problem, drift, state)
        self.utility, self.drift = substitute(problem.utility, self.variables), self.variables.pop(drift)
        self._limits = [self._limit(replace(x, left=substitute(x.left, self.variables))) for x in problem.limits]
        self._check_smooth()
        bounded = {control for control, _, _ in self._limits}
        free = [x for x in self.controls if x not in bounded and self._slope(self.drift, x) != 0]
        if not free:
            message = f"No control that is free of limits moves DOT({state})."
            remedy = "Let one enter the drift, and give it no limit: utility such as log(c) keeps it positive."
            raise InputError("bad-problem", message, remedy, self.place)
        # A slope that differs across agents, such as the wage, may be zero for some.
        self.pivot = min(free, key=lambda x: is_individual(self._slope(self.drift, x)))
        self.price = -self._slope(self.utility, self.pivot) / self._slope(self.drift, self.pivot)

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
                message = f"The problem has a kink or a jump in the control {_short(x)}."
                remedy = "Make it smooth. A limit on a control is a line of the model block: n >= 0;"
                raise InputError("unsupported", message, remedy, self.place)
            if not any(self._gradient(self._slope(part, x)) for part in parts):
                message = f"The problem is linear in {_short(x)}, so no first-order condition gives it."
                raise InputError("bad-problem", message, "Make utility or the drift concave in it.", self.place)

    def conditions(self, price: Expr) -> dict[Expr, Expr]:
        """For each control, what is zero at its best level: -u_x - p s_x, kinked at its limits."""
        found = {x: -self._slope(self.utility, x) - price * self._slope(self.drift, x) for x in self.controls}
        for x, is_floor, gap in self._limits:
            found[x] = Minimum(gap, found[x]) if is_floor else Maximum(-gap, found[x])
        return found

    @property
    def hessian(self) -> tuple[Expr, ...]:
        """Row by row, at `price`. A control that rests on a limit is left out, as zeros."""
        inside = dict.fromkeys(self.controls, sympy.S.One)
        for x, _, gap in self._limits:
            inside[x] *= Positive(gap - 1e-9)

        def second(expression: Expr, x: Expr, y: Expr) -> Expr:
            return self._slope(self._slope(expression, x), y)

        return tuple(
            inside[x] * inside[y] * (second(self.utility, x, y) + self.price * second(self.drift, x, y))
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


def _formulas(problem: Problem, drift: Expr, state: str) -> dict[Expr, Expr]:
    """The drift and the variables that are not controls, from the block's equations."""
    unknowns, place = [drift, *(atom("field", name) for name in problem.variables)], problem.label.place
    names = listing([f"DOT({state})", *map(_short, unknowns[1:])])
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
