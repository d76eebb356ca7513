"""Write a block of households: its equations, and the ways to solve them at every point."""

from collections.abc import Sequence

import sympy

from hagrid.codegen.definitions import Definitions, Totals
from hagrid.model.algebra import Expr, atom, is_individual, nodes, refs, substitute
from hagrid.model.functions import Absolute, Crra, Kinked, Logarithm
from hagrid.model.inversion import Plan, contains, plan
from hagrid.model.records import Households, Planner
from hagrid.runtime import records
from hagrid.runtime.records import Label, short_name


def write_households(
    block: Households, totals: Totals, sum_names: dict[int, str], adjoint: records.Adjoint | None, write: Definitions
) -> records.Households:
    name, count = block.name, len(block.states)
    states = [atom("field", state.name) for state in block.states]
    variables = [atom("field", each) for each in block.variables]
    residuals = [equation.residual for equation in block.equations]
    positive = _must_be_positive([*residuals, *block.carried.values()], states, variables)

    def pointwise(wish: str, found: Plan, rows: Sequence[int]) -> records.Pointwise:
        reduced = [substitute(residuals[row], found.explicit) for row in rows]
        columns = [*found.torn, *(atom("field", each) for each in block.carried)]
        slopes = [write.gradient(each).get(x.ref, sympy.S.Zero) for each in reduced for x in columns]
        domain = [substitute(each, found.explicit) for each in positive]
        return records.Pointwise(
            tuple(x.ref.name for x in found.torn),
            tuple(rows),
            write.kernel(f"{name} {wish} newton", [*reduced, *slopes, *domain] if reduced else []),
        )

    given = plan(residuals[count:], variables)
    given_rows = [count + row for row in given.rows]
    inverse = plan(residuals, [atom("field", block.states[0].name, -1), *variables]) if count == 1 else None
    limits = [
        (Label(f"the {word} bound of {short_name(state.name)}", equation.label.place), value)
        for state, equation in zip(block.states, block.equations)
        for word, value in (("lower", state.floor), ("upper", state.ceiling))
    ]
    return records.Households(
        name=name,
        processes=tuple(
            records.Process(
                x.name, x.kind, write.equations(x.name, [(x.arguments.label, v) for v in x.arguments.values])
            )
            for x in block.processes
        ),
        grids=tuple(records.Grid(x.name, x.spacing, write.formula(f"{x.name} grid", x.grid)) for x in block.states),
        variables=block.variables,
        expectations=tuple(block.carried),
        equations=write.equations(name, [(equation.label, equation.residual) for equation in block.equations]),
        left_sides=write.kernel(f"{name} left sides", [equation.left for equation in block.equations[:count]]),
        limits=write.equations(
            f"{name} limits", [(x, sympy.S.Zero if value is None else value) for x, value in limits]
        ),
        has_limit=tuple(value is not None for _, value in limits),
        carried=write.equations(f"{name} carried", [(Label(key), value) for key, value in block.carried.items()]),
        curvatures=write.kernel(
            f"{name} curvatures", [_curvature(h, [*variables, *states]) for h in block.carried.values()]
        ),
        positive=write.kernel(f"{name} positive", positive),
        explicit=write.kernel(f"{name} variables", [given.explicit.get(x, x) for x in variables]),
        given=pointwise("given", given, given_rows),
        joint=pointwise("joint", given._replace(torn=(*states, *given.torn)), [*range(count), *given_rows]),
        inverse=None
        if inverse is None or inverse.torn or not block.carried
        else write.kernel(
            f"{name} endogenous grid",
            [inverse.explicit[x] for x in (atom("field", states[0].ref.name, -1), *variables)],
        ),
        budget=_budget(residuals, block),
        totals=totals,
        means=write.means(name, [*states, *variables], sympy.S.One),
        sum_names=sum_names,
        adjoint=adjoint,
    )


def write_adjoint(block: Households, planner: Planner, rows: dict[str, int], write: Definitions) -> records.Adjoint:
    """`rows` has the row of each aggregate's condition."""
    adjoint = planner.adjoints[block.name]
    coefficients = [(f"{weight.name(block.name)}, by {ref}", x) for (weight, ref), x in adjoint.slopes.items()]
    coefficients += [("the summands", adjoint.terms[records.Weight("mass")]), ("discount", planner.discount.value)]
    return records.Adjoint(
        tuple(adjoint.slopes),
        write.equations(f"{block.name} adjoint", [(Label(text, block.label.place), x) for text, x in coefficients]),
        {name: row for name, row in rows.items() if any(ref.name == name for _, ref in adjoint.slopes)},
    )


def _must_be_positive(expressions: Sequence[Expr], states: Sequence[Expr], variables: Sequence[Expr]) -> list[Expr]:
    """The bases of marginal utilities and the like. With a whole exponent, a negative one would pass unseen."""
    bases = []
    for node in nodes(sympy.Tuple(*expressions)):
        is_power = node.is_Pow and not (node.exp.is_Number and node.exp > 0)
        # A state alone may well be 0 under a root, as in a^0.5 with the exponent a parameter.
        unknowns = variables if node.is_Pow and not node.exp.could_extract_minus_sign() else (*states, *variables)
        if (is_power or isinstance(node, Logarithm | Crra)) and any(contains(node.args[0], x) for x in unknowns):
            bases.append(node.args[0])
    may_be_zero = Absolute | Kinked
    return [base for base in bases if not any(isinstance(node, may_be_zero) for node in nodes(base))]


def _curvature(carried: Expr, variables: Sequence[Expr]) -> Expr:
    """The exponent k if the expression is like c^k, so that its k-th root is close to linear; else 1."""
    exponents = [
        factor.exp
        for factor in sympy.Mul.make_args(carried)
        if factor.is_Pow and not is_individual(factor.exp) and any(contains(factor.base, x) for x in variables)
    ]
    fixed = len(exponents) == 1 and all(ref.kind == "parameter" for ref in refs(exponents[0]))
    return exponents[0] if fixed else sympy.S.One


def _budget(residuals: Sequence[Expr], block: Households) -> tuple[int, int] | None:
    """A state whose old value enters just one equation, and that equation: more of it is a pure windfall."""
    for index, state in enumerate(block.states):
        rows = [row for row, each in enumerate(residuals) if contains(each, atom("field", state.name, -1))]
        if len(rows) == 1:
            return index, rows[0]
    return None
