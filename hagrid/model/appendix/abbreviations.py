"""Put the file's locals back into its equations, where the readers wrote them out."""

from collections.abc import Iterator

import sympy

from hagrid.errors import Source
from hagrid.model.algebra import Expect, Expr, Rewrite, Total, atom, holds, refs, rewriter, shifter, written_size
from hagrid.model.readers.declarations import declare_names
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.scope import Scope, policy_owner
from hagrid.model.records import Model
from hagrid.runtime.records import Kind
from hagrid.syntax import tree

# A local is of the first of these kinds that its formula uses.
_KINDS: tuple[Kind, ...] = ("field", "grid", "aggregate")


def read_locals(body: tree.Body, source: Source, model: Model, scripted: bool) -> dict[str, dict[Expr, Expr]]:
    """For each policy, the locals that it can see, with their formulas written out."""
    scope = Scope(source, scripted)
    declare_names(body, scope)
    translate = Translator(scope)

    def owned_by(owner: str) -> Iterator[tuple[Expr, Expr]]:
        for name in scope.names("local", owner):
            with scope.collecting():
                formula = translate(tree.Name(scope.owners(name)[owner].place, name), Context("dynamic", owner))
                if _can_stay(formula):
                    yield _symbol(name, owner, formula), formula

    shared = dict(pair for owner in ("", *(block.name for block in model.households)) for pair in owned_by(owner))
    return {policy.name: shared | dict(owned_by(policy_owner(policy.name))) for policy in model.policies}


def _can_stay(formula: Expr) -> bool:
    """A name must not hide a sum or a look ahead, and one for a single symbol saves nothing."""
    used = refs(formula)
    if formula.is_Atom or not used or holds(formula, Expect, Total):
        return False
    return all(ref.lag <= 0 for ref in used)


def _symbol(name: str, owner: str, formula: Expr) -> Expr:
    kinds = {ref.kind for ref in refs(formula)}
    kind: Kind = next((kind for kind in _KINDS if kind in kinds), "parameter")
    if kind == "grid" and "aggregate" in kinds:
        kind = "field"
    return atom(kind, f"{owner}.{name}" if kind in ("field", "grid") else name)


def abbreviated(model: Model, formulas: dict[Expr, Expr]) -> tuple[Model, dict[Expr, Expr]]:
    """The model with each local's name in place of its formula, and the locals, each in terms of earlier ones.

    A formula that sympy has merged with its surroundings beyond recognition stays written out.
    """
    pending = dict(sorted(formulas.items(), key=lambda pair: written_size(pair[1])))
    definitions = {}
    while pending:
        name = next(iter(pending))
        formula = pending.pop(name)
        if formula.is_Atom:
            continue
        definitions[name] = formula
        for lag in (0, 1, -1):
            fold = _folder(shifter(lag)(name), shifter(lag)(formula))
            model = model.rewritten(fold)
            pending = {other: fold(value) for other, value in pending.items()}
    return model, definitions


def _folder(name: Expr, formula: Expr) -> Rewrite:
    """Finds the formula whole, or among the terms of a longer sum, or the factors of a longer product."""
    coefficient, product = formula.as_coeff_Mul()
    factors = set(sympy.Mul.make_args(product))

    def rule(node: Expr, visit: Rewrite) -> Expr | None:
        if node == formula:
            return name
        if node.is_Add and formula.is_Add:
            for sign in (1, -1):
                terms = {sign * term for term in formula.args}
                if terms <= set(node.args):
                    return sympy.Add(sign * name, *(visit(term) for term in node.args if term not in terms))
        if node.is_Mul and len(factors) > 1 and factors <= set(node.args):
            return sympy.Mul(name / coefficient, *(visit(factor) for factor in node.args if factor not in factors))
        return None

    return rewriter(rule)
