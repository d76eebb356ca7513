"""Discretise each diffusion: its forward equation, and the sums over part of its grid."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from itertools import product

import sympy

from hagrid.errors import InputError
from hagrid.model import algebra
from hagrid.model.algebra import Between, Expr, Total, atom, mass, refs, rewriter, shifter
from hagrid.model.derivatives import Gradients
from hagrid.model.functions import Maximum, Minimum, Nonnegative, Positive, Tail
from hagrid.model.records import Diffusion, Equation, Field, Formula, Model, Rewrite
from hagrid.runtime.records import Label


def discretise_diffusions(model: Model) -> Model:
    by_name = {agents.name: agents for agents in model.diffusions if not agents.problem}

    def cut_cells(node: Expr, visit: Rewrite) -> Expr | None:
        if not isinstance(node, Total) or node.block not in by_name:
            return None
        factors = sympy.Mul.make_args(visit(node.args[0]))
        parts = [_cut(by_name[node.block], *x.args) if isinstance(x, Between) else x for x in factors]
        return Total(sympy.Mul(*parts), *node.args[1:])

    model = model.rewritten(rewriter(cut_cells))
    pairs = {agents.name: _discretised(agents, model) for agents in model.diffusions if not agents.problem}
    blocks = tuple(pairs[agents.name][0] if agents.name in pairs else agents for agents in model.diffusions)
    return replace(model, diffusions=blocks, fields=tuple(field for _, field in pairs.values()))


def geometry(agents: Diffusion, part: str) -> Expr:
    """One of the arrays that `agents/grids.py` lays out for every grid."""
    return atom("grid", f"{agents.name}.node.{part}")


def as_constant(name: str, value: Expr, label: Label, constants: dict[str, Formula], model: Model) -> Expr:
    """If nothing moves the value it joins `constants`, to be computed once rather than at every date."""
    if any(ref.kind not in ("grid", "parameter") or ref.name in model.calibration.unknowns for ref in refs(value)):
        return value
    constants[name] = Formula(label, (value,))
    return atom("grid", name)


def forward_equation(agents: Diffusion, moves: Mapping[int, Expr], step: Expr) -> Field:
    """`moves[o]` is the rate at which mass goes from a node to the one o further on. Implicit in time,

    (m - m(-1))/dt = growth m + sum over o of ((moves[o] m)[-o] - moves[o] m).
    """
    here = mass(agents.name)
    inflow = sympy.Add(*(shifter(0, -offset)(rate * here) for offset, rate in moves.items()))
    equation = Equation(
        Label(f"the distribution of {agents.name}", agents.label.place),
        (here - mass(agents.name, -1)) / step,
        (agents.growth - sympy.Add(*moves.values())) * here + inflow,
    )
    return Field(agents.name, here.ref.name, equation)


def _discretised(agents: Diffusion, model: Model) -> tuple[Diffusion, Field]:
    """Upwind differences with reflecting ends.

    With gaps a and b to the nodes above and below, mass leaves a node at the rates

        up   = max( drift, 0)/a + volatility^2/(a (a + b))
        down = max(-drift, 0)/b + volatility^2/(b (a + b)).

    At an end the missing gap mirrors the other one, and no mass leaves the grid.
    """
    assert model.step is not None
    constants: dict[str, Formula] = {}
    label = Label(f"the drift or volatility of {agents.state}", agents.label.place)

    def rate(word: str, side: str, drift: Expr) -> Expr:
        spread = agents.volatility**2 / (2 * geometry(agents, "width"))
        flow = (Maximum(drift, 0) + spread) * geometry(agents, f"per_{side}")
        return as_constant(geometry(agents, word).ref.name, flow, label, constants, model)

    moves = {1: rate("up", "above", agents.drift), -1: rate("down", "below", -agents.drift)}
    return replace(agents, constants=constants), forward_equation(agents, moves, model.step.value)


def _cut(agents: Diffusion, summand: Expr, *gaps: Expr) -> Expr:
    """The summand, weighted so that its sum integrates summand times density, interpolated linearly."""
    state = atom("grid", f"{agents.name}.{agents.state}")
    below, above = geometry(agents, "below"), geometry(agents, "above")

    def tail(cutoff: Expr) -> Expr:
        return Tail(cutoff, state, below, above, 0)

    summand *= sympy.Mul(*(Nonnegative(gap) for gap in gaps if not algebra.is_individual(gap)))
    limits = [_limit(agents, state, gap) for gap in gaps if algebra.is_individual(gap)]
    if not limits:
        return summand
    # One term for each way in which the limits can divide into floors and ceilings.
    weight = sympy.S.Zero
    for sides in product((True, False), repeat=len(limits)):
        applies = sympy.Mul(*(rising if side else 1 - rising for side, (rising, _) in zip(sides, limits)))
        floors = [cutoff for side, (_, cutoff) in zip(sides, limits) if side]
        ceilings = [cutoff for side, (_, cutoff) in zip(sides, limits) if not side]
        part = tail(reduce(Maximum, floors)) if floors else (below + above) / 2
        if ceilings:
            part -= tail(reduce(Maximum, [reduce(Minimum, ceilings), *floors]))
        weight += applies * part
    return summand * weight / geometry(agents, "width")


def _limit(agents: Diffusion, state: Expr, gap: Expr) -> tuple[Expr, Expr]:
    """Whether a gap that is linear in the state rises with it (1 or 0), and where it is zero."""
    slope = Gradients(lambda ref: ref == state.ref)(gap).get(state.ref)
    outside_sums = algebra.nodes(gap, lambda node: not isinstance(node, Total))
    curved = any(node.is_Function and algebra.is_individual(node) for node in outside_sums)
    if slope is None or curved or algebra.is_individual(slope):
        message = f"A SUM over '{agents.name}' has a condition that is not linear in {agents.state}."
        remedy = f"Give the cutoff a variable and an equation, and write SUM(x, {agents.state} >= cutoff)."
        raise InputError("unsupported", message, remedy, agents.label.place)
    at_zero = rewriter(lambda node, _: node if isinstance(node, Total) else sympy.S.Zero if node == state else None)
    return sympy.Integer(int(bool(slope > 0))) if slope.is_Number else Positive(slope), -at_zero(gap) / slope
