"""Discretise each diffusion: its forward equation, and the sums over part of its grid."""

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
    by_name = {agents.name: agents for agents in model.diffusions}

    def cut_cells(node: Expr, visit: Rewrite) -> Expr | None:
        if not isinstance(node, Total) or node.block not in by_name:
            return None
        factors = sympy.Mul.make_args(visit(node.args[0]))
        parts = [_cut(by_name[node.block], *x.args) if isinstance(x, Between) else x for x in factors]
        return Total(sympy.Mul(*parts), *node.args[1:])

    model = model.rewritten(rewriter(cut_cells))
    pairs = [_forward_equation(agents, model) for agents in model.diffusions]
    return replace(model, diffusions=tuple(pair[0] for pair in pairs), fields=tuple(pair[1] for pair in pairs))


def _node(agents: Diffusion, part: str) -> Expr:
    """One of the arrays that `solve/agents/grids.py` lays out for every grid."""
    return atom("grid", f"{agents.name}.node.{part}")


def _forward_equation(agents: Diffusion, model: Model) -> tuple[Diffusion, Field]:
    """Upwind differences with reflecting ends, implicit in time.

    With gaps a and b to the nodes above and below, mass leaves a node at the rates

        up   = max( drift, 0)/a + volatility^2/(a (a + b))
        down = max(-drift, 0)/b + volatility^2/(b (a + b))

    and (m - m(-1))/dt = (growth - up - down) m + up[-1] m[-1] + down[+1] m[+1].
    At an end the missing gap mirrors the other one, and no mass leaves the grid.
    """
    assert model.step is not None
    constants, unknowns = {}, model.calibration.unknowns

    def rate(word: str, side: str, drift: Expr) -> Expr:
        flow = (Maximum(drift, 0) + agents.volatility**2 / (2 * _node(agents, "width"))) * _node(agents, f"per_{side}")
        if any(ref.kind not in ("grid", "parameter") or ref.name in unknowns for ref in refs(flow)):
            return flow
        # Computed once, rather than at every date.
        label = Label(f"the drift or volatility of {agents.state}", agents.label.place)
        constants[_node(agents, word).ref.name] = Formula(label, (flow,))
        return _node(agents, word)

    up, down = rate("up", "above", agents.drift), rate("down", "below", -agents.drift)
    here = mass(agents.name)
    inflow = shifter(0, -1)(up * here) + shifter(0, 1)(down * here)
    equation = Equation(
        Label(f"the distribution of {agents.name}", agents.label.place),
        (here - mass(agents.name, -1)) / model.step.value,
        (agents.growth - up - down) * here + inflow,
    )
    return replace(agents, constants=constants), Field(agents.name, here.ref.name, equation)


def _cut(agents: Diffusion, summand: Expr, *gaps: Expr) -> Expr:
    """The summand, weighted so that its sum integrates summand times density, interpolated linearly."""
    state = atom("grid", f"{agents.name}.{agents.state}")
    below, above = _node(agents, "below"), _node(agents, "above")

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
    return summand * weight / _node(agents, "width")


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
