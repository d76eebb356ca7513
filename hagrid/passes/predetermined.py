"""Date each predetermined variable by the period in which it is chosen."""

from hagrid.model.algebra import Atom, Expr, rewriter, shifter
from hagrid.model.records import Model, Rewrite


def redate_predetermined(model: Model) -> Model:
    """k(+1) becomes k, and k becomes k(-1). Results keep the new timing, as in Dynare."""

    def rule(node: Expr, _: Rewrite) -> Expr | None:
        return shifter(-1)(node) if isinstance(node, Atom) and node.ref.name in model.predetermined else None

    return model.rewritten(rewriter(rule)) if model.predetermined else model
