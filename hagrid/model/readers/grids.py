"""Read a grid's statement."""

from hagrid.errors import InputError, listing, suggestion
from hagrid.model.readers.expressions import CONSTANT, Translator
from hagrid.model.readers.options import Options
from hagrid.model.records import Formula
from hagrid.syntax import tree

# Each spacing's option, with its default.
_SPACINGS: dict[str, dict[str, float]] = {
    "linear_grid": {},
    "log_grid": {"shift": 0.25},
    "power_grid": {"power": 2.0},
    "grid": {},
}


def read_state(statement: tree.Statement, translate: Translator) -> tuple[str, Formula]:
    """The spacing of a chosen state's grid, and its arguments."""
    Options(statement.options, [], "A state", statement.place)
    return read_grid(statement.formula, translate)


def read_grid(node: tree.Node, translate: Translator) -> tuple[str, Formula]:
    spacing = node.name.text.lower() if isinstance(node, tree.Call) else ""
    if not isinstance(node, tree.Call) or spacing not in _SPACINGS:
        remedy = suggestion(spacing, _SPACINGS, f"Use one of {listing(_SPACINGS)}.")
        raise InputError("bad-grid", "This is not a grid.", remedy, node.place)
    defaults = _SPACINGS[spacing]
    match spacing, node.arguments:
        case "grid", (tree.List(items=items),):
            Options(node.options, [], spacing, node.place)
            arguments = items
        case "grid", _:
            raise InputError("bad-grid", "grid takes a list of nodes.", "Write grid([0, 1, 3]).", node.place)
        case _, (_, _, _):
            options = Options(node.options, list(defaults), spacing, node.place)
            given = (options[key] if key in options else tree.Number(node.place, x) for key, x in defaults.items())
            arguments = (*node.arguments, *given)
        case _:
            remedy = f"Write {spacing}({', '.join(['lo', 'hi', 'n', *(f'{key} = ...' for key in defaults)])})."
            raise InputError("bad-grid", f"{spacing} takes its two ends and a size, without names.", remedy, node.place)
    values = tuple(translate(argument, CONSTANT) for argument in arguments)
    return spacing, Formula(translate.scope.label(node), values)
