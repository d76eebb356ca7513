"""Replace DOT by differences."""

from hagrid.model.algebra import Dot, Expr, rewriter, shifter
from hagrid.model.records import Model, Rewrite


def apply_time_derivatives(model: Model) -> Model:
    """DOT(x) is (x - x(-1))/dt, and DOT(x, discount_rate = rho) is ((1 - rho dt) x(+1) - x)/dt."""
    if model.step is None:
        return model
    dt = model.step.value

    def rule(node: Expr, visit: Rewrite) -> Expr | None:
        if not isinstance(node, Dot):
            return None
        x, *rate = map(visit, node.args)
        return ((1 - rate[0] * dt) * shifter(1)(x) - x) / dt if rate else (x - shifter(-1)(x)) / dt

    return model.rewritten(rewriter(rule))
