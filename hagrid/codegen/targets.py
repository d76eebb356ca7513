"""Write the lines of calibrate."""

from hagrid.codegen.definitions import Definitions
from hagrid.model.records import Formula, Statistic, Target
from hagrid.runtime import records


def write_target(line: Target, write: Definitions) -> records.Target:
    def optional(wish: str, formula: Formula | None) -> records.Formula | None:
        return write.formula(wish, formula) if formula else None

    def statistic(each: Statistic) -> records.Statistic:
        arguments = write.equations(each.kind, [(each.arguments.label, value) for value in each.arguments.values])
        option = optional("option", each.option)
        return records.Statistic(each.name, each.arguments.label, each.kind, each.subject, arguments, option)

    equation = line.equation
    return records.Target(
        line.parameter,
        write.formula(f"target {line.parameter}", Formula(equation.label, (equation.left, equation.right))),
        tuple(map(statistic, line.statistics)),
        optional("weight", line.weight),
        optional(f"least {line.parameter}", line.lower),
        optional(f"most {line.parameter}", line.upper),
    )
