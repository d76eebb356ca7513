"""Read the shocks blocks of a file that has none of Dynare's commands."""

from hagrid.errors import InputError
from hagrid.model.algebra import Dot, Expect, Total, holds, refs
from hagrid.model.readers.expressions import DYNAMIC, Translator
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Comovement, Formula
from hagrid.syntax import tree


def read_shocks(body: tree.Body, translate: Translator) -> tuple[Comovement, ...]:
    """A later block may replace a figure, but within one block that is a slip."""
    lines = []
    for block in tree.statements(body, "shocks"):
        given: dict[frozenset[str], tree.Statement] = {}
        for line in tree.statements(block.body, "stderr", "var", "corr", "poisson"):
            with translate.scope.collecting():
                names = shock_names(line, translate.scope)
                if (earlier := given.setdefault(frozenset(names), line)) is not line:
                    subject = " with ".join(f"'{name.text}'" for name in line.names)
                    message = f"Line {earlier.place.line} already gives the figure for {subject}."
                    raise InputError("bad-shocks", message, "Keep one of the two.", line.place)
                is_poisson = line.keyword == "poisson"
                value = _read_intensity(line.formula, translate) if is_poisson else translate.formula(line.formula)
                lines.append(Comovement(line.keyword, *names, value))
    return tuple(lines)


def shock_names(line: tree.Statement, scope: Scope) -> tuple[str, str]:
    for name in line.names:
        scope.require(name, ("varexo",), "A shock is declared with varexo.")
    first, second = line.names[0].text, line.names[-1].text
    if line.keyword == "corr" and first == second:
        raise InputError("bad-shocks", "A correlation takes two shocks.", "Write corr e, u = 0.5;", line.place)
    return first, second


def _read_intensity(node: tree.Node, translate: Translator) -> Formula:
    formula = translate.formula(node, DYNAMIC)
    is_current = any(ref.kind == "aggregate" and ref.lag >= 0 for ref in refs(formula.value))
    if holds(formula.value, Dot, Expect, Total) or is_current:
        remedy = "Write a formula in parameters and lagged variables, such as p(-1)."
        raise InputError("bad-shocks", "A Poisson intensity must be known a period before.", remedy, node.place)
    return formula
