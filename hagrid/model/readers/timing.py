"""Read the statements about time: the length of a period, predetermined variables, and trends."""

from hagrid.errors import InputError
from hagrid.model.algebra import refs
from hagrid.model.readers.expressions import DYNAMIC, Translator
from hagrid.model.readers.options import Options
from hagrid.model.records import Formula, Trend
from hagrid.syntax import tree

_OPTIONS = {
    "var": ("deflator", "log_deflator"),
    "trend_var": ("growth_factor",),
    "log_trend_var": ("log_growth_factor",),
}


def read_step(body: tree.Body, translate: Translator) -> Formula | None:
    """The length of a period, in continuous time."""
    found = tree.statements(body, "time")
    if not found:
        return None
    statement, *others = found
    word = statement.name.text.lower()
    translate.scope.continuous = word != "discrete"
    if others:
        raise InputError("repeated-statement", "Time is declared twice.", "Keep one.", others[0].place)
    if word not in ("continuous", "discrete"):
        remedy = "Write 'time continuous(step = dt);' or 'time discrete;'."
        raise InputError("bad-option", f"Time cannot be '{word}'.", remedy, statement.name.place)
    options = Options(statement.options, ["step"] if word == "continuous" else [], f"{word} time", statement.place)
    return translate.formula(options["step"]) if word == "continuous" else None


def read_predetermined(body: tree.Body, translate: Translator) -> tuple[str, ...]:
    names: list[tree.Name] = []
    for statement in tree.statements(body, "predetermined_variables"):
        names += statement.names
        with translate.scope.collecting():
            Options(statement.options, [], statement.keyword, statement.place)
    for name in names:
        with translate.scope.collecting():
            translate.scope.require(name, ("var",), "Only a var can be predetermined.")
    return tuple(dict.fromkeys(name.text for name in names))


def read_trends(body: tree.Body, translate: Translator) -> tuple[dict[str, Trend], dict[str, Trend]]:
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
            option = options.one_of(*known, "Keep one.") if len(known) == 2 else known[0]
            formula = translate.formula(options[option], DYNAMIC)
            if clash := sorted(
                {x.name for x in refs(formula.value)} & (later if node.keyword == "var" else everything)
            ):
                remedy = "A growth factor is stationary, and a deflator uses only what is declared before it."
                raise InputError("misplaced-name", f"'{clash[0]}' cannot stand here.", remedy, formula.label.place)
            (deflators if node.keyword == "var" else growth)[node.name.text] = Trend(formula, option.startswith("log"))
        later.discard(node.name.text)
    return growth, deflators
