"""Read the body of an optimal_rule: its objective, and the ranges of its parameters."""

from hagrid.errors import InputError
from hagrid.model.algebra import refs
from hagrid.model.readers.equations import label_of
from hagrid.model.readers.expressions import CONSTANT, DYNAMIC, Translator
from hagrid.model.readers.options import exactly_one
from hagrid.model.records import Formula, Setting
from hagrid.syntax import tree

_RANGE = "Give each parameter of the rule a range, such as: 1 <= phi_pi <= 3;"


def read_objective(block: tree.Statement, translate: Translator) -> Formula:
    statement = exactly_one(block, "objective", "objective SUM(log(c)); Its ergodic mean is maximised.")
    objective = translate.formula(statement.formula, DYNAMIC)
    if not any(ref.kind in ("aggregate", "field") for ref in refs(objective.value)):
        message = f"The objective of '{block.name.text}' depends on no variable."
        raise InputError("bad-objective", message, "Write it in terms of a var.", statement.place)
    return objective


def read_ranges(block: tree.Statement, translate: Translator) -> tuple[Setting, ...]:
    """Each range becomes a setting with two values."""
    ranges: dict[str, Setting] = {}
    for line in block.body:
        if isinstance(line, tree.Equation):
            setting = _read_range(line, translate)
            if ranges.setdefault(setting.name, setting) is not setting:
                raise InputError("repeated-statement", f"'{setting.name}' has two ranges.", "Keep one.", line.place)
    if not ranges:
        raise InputError("missing-statement", f"'{block.name.text}' names no parameter.", _RANGE, block.name.place)
    return tuple(ranges.values())


def _read_range(line: tree.Equation, translate: Translator) -> Setting:
    match line:
        case tree.Equation(
            left=tree.Comparison(operands=(low, tree.Name() as name, high), operators=("<=" | "<", "<=" | "<")),
            right=None,
            bound=None,
        ):
            translate.scope.require(name, ("parameters",), "An optimal rule chooses parameters.")
            ends = Formula(label_of(line, translate), (translate(low, CONSTANT), translate(high, CONSTANT)))
            return Setting("parameter", name.text, 0, ends)
    raise InputError("syntax", "This is not the range of a parameter.", _RANGE, line.place)
