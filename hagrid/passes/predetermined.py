"""Date each predetermined variable by the period in which it is chosen."""

from dataclasses import replace

from hagrid.model.algebra import Atom, Expr, rewriter, shifter
from hagrid.model.records import Model, Rewrite


def redate_predetermined(model: Model) -> Model:
    """k(+1) becomes k, and k becomes k(-1). As in Dynare, results and planner_objective have the new timing."""

    def rule(node: Expr, _: Rewrite) -> Expr | None:
        return shifter(-1)(node) if isinstance(node, Atom) and node.ref.name in model.predetermined else None

    if not model.predetermined:
        return model
    redated = model.rewritten(rewriter(rule))
    pairs = zip(model.policies, redated.policies)
    return replace(redated, policies=tuple(old if old.planner and old.planner.is_dynare else new for old, new in pairs))
