"""A planner's constraints, each with a multiplier that is named after it."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from hagrid.lettering import GREEK
from hagrid.model.algebra import Atom, Expr, atom, refs
from hagrid.model.records import Equation, Model, Planner
from hagrid.runtime.records import Ref, short_name

_SPELLED = {ord(letter): name for name, letter in GREEK.items()}


class Bound(NamedTuple):
    """`side` is "floor" or "ceiling", and `gap` the distance to it, which is never negative."""

    side: str
    multiplier: Expr
    gap: Expr


class Constraint(NamedTuple):
    """`block` is "" for an aggregate equation or a limit on the planner."""

    block: str
    equation: Equation
    multiplier: Expr
    bounds: tuple[Bound, ...] = ()
    is_limit: bool = False


def own_name(ref: Ref) -> str:
    """What the file calls it."""
    return short_name(ref.name) if ref.kind in ("field", "grid") else ref.name


class Names:
    """Gives out symbols whose names differ from the file's, and from each other."""

    def __init__(self, model: Model, local_names: Iterable[Expr]) -> None:
        self._taken = {*model.parameters, *model.variables, *model.exogenous, *(own_name(x.ref) for x in local_names)}
        for block in model.households:
            names = [*block.variables, *(x.name for x in block.states), *(x.name for x in block.processes)]
            self._taken.update(map(short_name, names))

    def new(self, wanted: str, block: str) -> Expr:
        name = wanted
        count = 1
        while name in self._taken:
            count += 1
            name = f"{wanted}_{count}"
        self._taken.add(name)
        return atom("field", f"{block}.{name}") if block else atom("aggregate", name)


def constraints_of(model: Model, planner: Planner, names: Names) -> list[Constraint]:
    """Households' equations, then the aggregate ones, and then the planner's limits."""
    equations = [(block.name, equation) for block in model.households for equation in block.equations]
    equations += [("", equation) for equation in model.equations]
    constraints = []
    for number, (block, equation) in enumerate(equations, 1):
        name = f"lambda_{_tag(equation) or _lone_variable(equation) or number}"
        multiplier = names.new(name, block)
        gaps = {"floor": equation.above_floor}
        if equation.above_ceiling is not None:
            gaps["ceiling"] = -equation.above_ceiling
        bounds = (Bound(side, names.new(f"{name}_{side}", block), gap) for side, gap in gaps.items() if gap is not None)
        constraints.append(Constraint(block, equation, multiplier, tuple(bounds)))
    for number, limit in enumerate(planner.limits, len(equations) + 1):
        limited = sorted({ref.name for ref in refs(limit.residual) if ref.kind == "aggregate"})
        word = _tag(limit) or (f"{limited[0]}_limit" if len(limited) == 1 else number)
        constraints.append(Constraint("", limit, names.new(f"lambda_{word}", ""), is_limit=True))
    return constraints


def _tag(equation: Equation) -> str:
    """The name tag, which a label has in quotes, in the letters that a name can hold."""
    if not equation.label.text.startswith("'"):
        return ""
    spelled = unicodedata.normalize("NFKD", equation.label.text.translate(_SPELLED))
    letters = "".join(sign for sign in spelled if not unicodedata.combining(sign))
    return "_".join(re.findall("[A-Za-z0-9]+", letters))


def _lone_variable(equation: Equation) -> str:
    left = equation.left
    return own_name(left.ref) if isinstance(left, Atom) and left.ref.kind in ("aggregate", "field") else ""
