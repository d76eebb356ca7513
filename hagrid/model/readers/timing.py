"""Read the declarations that change what a variable's name means in the equations."""

from hagrid.errors import InputError
from hagrid.model.algebra import refs
from hagrid.model.expressions import DYNAMIC, Translator
from hagrid.model.options import Options
from hagrid.model.records import Trend
from hagrid.syntax import tree

_OPTIONS = {
    "var": ("deflator", "log_deflator"),
    "trend_var": ("growth_factor",),
    "log_trend_var": ("log_growth_factor",),
}


def read_predetermined(body: tuple[tree.Node, ...], translate: Translator) -> tuple[str, ...]:
    names = [name for statement in tree.statements(body, "predetermined_variables") for name in statement.names]
    for name in names:
        with translate.scope.collecting():
            translate.scope.require(name, ("var",), "Only a var can be predetermined.")
    return tuple(dict.fromkeys(name.text for name in names))


def read_trends(body: tuple[tree.Node, ...], translate: Translator) -> tuple[dict[str, Trend], dict[str, Trend]]:
    """Each trend's growth factor, and each trending variable's deflator."""
    growth: dict[str, Trend] = {}
    deflators: dict[str, Trend] = {}
    trending = [x for x in body if isinstance(x, tree.Declaration) and (x.options or "trend" in x.keyword)]
    later = {node.name.text for node in trending}
    everything = set(later)
    for node in trending:
        with translate.scope.collecting():
            known = _OPTIONS.get(node.keyword, ())
            options = Options(node.options, known, node.keyword, node.place)
            option = known[-1] if known[-1] in options else known[0]
            formula = translate.formula(options[option], DYNAMIC)
            if clash := sorted(
                {x.name for x in refs(formula.value)} & (later if node.keyword == "var" else everything)
            ):
                remedy = "A growth factor is stationary, and a deflator uses only what is declared before it."
                raise InputError("misplaced-name", f"'{clash[0]}' cannot stand here.", remedy, formula.label.place)
            (deflators if node.keyword == "var" else growth)[node.name.text] = Trend(formula, option.startswith("log"))
        later.discard(node.name.text)
    return growth, deflators
