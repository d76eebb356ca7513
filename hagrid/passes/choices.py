"""Find the equation by which a household chooses each state, and the limits on that choice."""

from dataclasses import replace
from itertools import permutations, product

import sympy

from hagrid.errors import InputError, listing
from hagrid.matching import match
from hagrid.model.algebra import Expr, atom, refs
from hagrid.model.inversion import contains, linear_parts
from hagrid.model.records import Equation, Households, Model, State
from hagrid.passes.bounds import with_bounds
from hagrid.runtime.records import short_name


def find_choices(model: Model) -> Model:
    """Afterwards a block's first equations are those of its states, in order, and none has a bound.

    A bound on one state becomes that state's floor or ceiling, which the solver imposes directly.
    Any other becomes a kink in its equation.
    """
    return replace(model, households=tuple(map(_arranged, model.households)))


def _arranged(block: Households) -> Households:
    unknowns = [atom("field", name) for name in (*(state.name for state in block.states), *block.variables)]
    states = list(block.states)
    equations = []
    fixed: dict[int, int] = {}
    for row, equation in enumerate(block.equations):
        for (index, state), form in product(enumerate(states), _forms(equation)):
            if index not in fixed and row not in fixed.values() and (limited := _limited(state, form, unknowns)):
                states[index] = limited
                fixed[index] = row
                equation = Equation(form.label, form.left, form.right)
        equations.append(with_bounds(equation))

    forward = [any(ref.name in block.carried for ref in refs(each.residual)) for each in equations]
    uses = [[j for j, x in enumerate(unknowns[len(states) :]) if contains(each.residual, x)] for each in equations]
    candidates = sorted(range(len(equations)), key=lambda row: not forward[row])
    for rows in permutations(candidates, len(states)):
        others = [row for row in range(len(equations)) if row not in rows]
        respects_bounds = all(rows[index] == row for index, row in fixed.items())
        if respects_bounds and (not others or -1 not in match([uses[row] for row in others], len(others))):
            ordered = tuple(equations[row] for row in (*rows, *others))
            return replace(block, states=tuple(states), equations=ordered)
    names = listing(map(short_name, block.variables))
    message = f"In '{block.name}', the equations without a state's bound do not determine {names}."
    remedy = "Put a state's bound on its first-order condition, not on the budget."
    raise InputError("undetermined-variable", message, remedy, block.label.place)


def _forms(equation: Equation) -> list[Equation]:
    """Complementarity is symmetric: `a = 0 _|_ mu >= 0` also reads `mu = 0 _|_ a >= 0`."""
    if equation.above_floor is None or equation.above_ceiling is not None:
        return [equation]
    return [equation, Equation(equation.label, equation.above_floor, sympy.S.Zero, equation.residual)]


def _limited(state: State, equation: Equation, unknowns: list[Expr]) -> State | None:
    """The state with the equation's bounds, if they are linear in it and hold no other unknown.

    The state's coefficient is taken to be positive, as a price is, unless it is written with a minus sign.
    """
    x = atom("field", state.name)
    limits = []
    for gap in (equation.above_floor, equation.above_ceiling):
        parts = None if gap is None else linear_parts(gap, x)
        if gap is not None and (
            parts is None
            or parts[0].could_extract_minus_sign()
            or any(contains(gap, other) for other in unknowns if other != x)
            or any(".expected." in ref.name for ref in refs(gap))
        ):
            return None
        limits.append(-parts[1] / parts[0] if parts else None)
    return None if limits == [None, None] else replace(state, floor=limits[0], ceiling=limits[1])
