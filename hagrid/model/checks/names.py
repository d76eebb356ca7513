"""Checks on what names stand for: values that are missing or must not move, and names of results."""

from hagrid.errors import InputError, missing_value
from hagrid.model.algebra import refs
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Model
from hagrid.syntax import tree


def check_grids_are_fixed(model: Model, scope: Scope) -> None:
    for grid in (*(x.grid for x in model.diffusions), *(x.grid for block in model.households for x in block.states)):
        for name in sorted({ref.name for ref in refs(*grid.values)} & set(model.calibration.unknowns)):
            message = f"The grid depends on '{name}', which is calibrated."
            scope.report(InputError("bad-grid", message, "Give the grid fixed ends.", grid.label.place))


def check_result_names(model: Model, scope: Scope) -> None:
    """An irf files its results under NAME_<shock>."""
    irfs = [each.label.text for each in model.experiments if each.kind == "irf"]
    taken = {f"{irf}_{line.first}" for irf in irfs for line in model.shocks}
    taken |= {name for each in model.experiments if each.command for _, name in each.command.results}
    for each in model.experiments:
        # An irf files nothing under its own name, so a command's can be that of a result.
        is_commands_irf = each.command and each.kind == "irf" and each.label.text.startswith("irf_")
        if each.label.text in taken and not is_commands_irf:
            message = f"An irf or a command already gives a result named '{each.label.text}'."
            scope.report(InputError("duplicate-name", message, "Rename one of the two.", each.label.place))
        if model.script:
            taken.add(each.label.text)


def report_missing_values(model: Model, body: tree.Body, scope: Scope) -> None:
    """Alone, a missing value waits for the solver, as --set may supply it. Beside other faults it is listed."""
    assigned = {node.name.text for node in body if isinstance(node, tree.Declaration) and node.value}
    assigned |= set(model.calibration.targeted)
    blocks = tree.statements(body, "steady_state_model")
    for node in (*body, *(line for block in blocks for line in block.body)):
        if isinstance(node, tree.Assignment) and isinstance(node.target, tree.Name):
            assigned.add(node.target.text)
    assigned |= {name for step in (model.script.steps if model.script else ()) for name in step.names}
    for name, place in model.needed.items():
        if name not in assigned:
            scope.report(missing_value(name, place))
