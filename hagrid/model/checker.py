"""Syntax tree to checked model, or to the list of all its faults."""

from hagrid.errors import InputError, Source, missing_value
from hagrid.model.algebra import refs
from hagrid.model.expressions import DYNAMIC, Translator
from hagrid.model.readers.declarations import declare_names, read_step
from hagrid.model.readers.diffusions import read_diffusion
from hagrid.model.readers.equations import read_model_blocks
from hagrid.model.readers.experiments import KINDS, read_experiment, read_shocks
from hagrid.model.readers.households import read_households
from hagrid.model.readers.policies import read_policy
from hagrid.model.readers.steady import SteadyReader
from hagrid.model.records import Experiment, Model, Policy
from hagrid.model.scope import Scope
from hagrid.model.structure import check_structure
from hagrid.runtime.records import Label
from hagrid.syntax import tree


def check(body: tuple[tree.Node, ...], source: Source) -> Model:
    if not tree.statements(body, "model"):
        message = "The file has no model block." if body else "The file is empty."
        raise InputError("missing-statement", message, "Put the equations between 'model;' and 'end;'.")
    scope = Scope(source)
    translate = Translator(scope)
    declare_names(body, scope)
    step = None
    with scope.collecting():
        step = read_step(body, translate)
    equations = read_model_blocks(body, translate, DYNAMIC)

    diffusions, households, policies, experiments = [], [], [], []
    for block in tree.statements(body, "agents"):
        with scope.collecting():
            if block.name.text in scope.diffusions:
                diffusions.append(read_diffusion(block, translate))
            else:
                households.append(read_households(block, translate))
    # A file with no policy block has one nameless policy that adds nothing.
    policy_blocks = tree.statements(body, "policy")
    planned = {block.name.text: bool(tree.statements(block.body, "ramsey")) for block in policy_blocks} or {"": False}
    for block in policy_blocks:
        with scope.collecting():
            policies.append(read_policy(block, translate, step))
    has_shocks = any(block.body for block in tree.statements(body, "shocks"))
    for block in tree.statements(body, *KINDS):
        with scope.collecting():
            experiments.append(read_experiment(block, translate, planned, has_shocks))
    if has_shocks and not experiments:
        experiments.append(Experiment(Label("irf"), "irf", next(iter(planned)), "linear", "", {}))
    shocks = read_shocks(body, translate)
    steady = SteadyReader(body, translate, list(planned))

    parameters = scope.names("parameters")
    model = Model(
        parameters=parameters,
        variables=scope.names("var"),
        exogenous=scope.names("varexo"),
        needed={name: scope.owners(name)[""].place for name in parameters if name in translate.used_parameters},
        definitions=steady.definitions,
        guesses=tuple(steady.guesses),
        step=step,
        equations=equations,
        diffusions=tuple(diffusions),
        households=tuple(households),
        policies=tuple(policies) or (Policy(Label("")),),
        calibration=steady.calibration,
        shocks=shocks,
        experiments=tuple(experiments),
        notices=tuple(scope.notices),
    )
    _check_grids_are_fixed(model, scope)
    _check_result_names(model, scope)
    # An equation that could not be read would show up as a missing one.
    if not scope.faults:
        check_structure(model, scope, tree.statements(body, "model")[0].place)
    if scope.faults:
        _report_missing_values(model, body, scope)
    scope.raise_faults()
    return model


def _check_grids_are_fixed(model: Model, scope: Scope) -> None:
    for grid in (*(x.grid for x in model.diffusions), *(x.grid for block in model.households for x in block.states)):
        for name in sorted({ref.name for ref in refs(*grid.values)} & set(model.calibration.unknowns)):
            message = f"The grid depends on '{name}', which is calibrated."
            scope.report(InputError("bad-grid", message, "Give the grid fixed ends.", grid.label.place))


def _check_result_names(model: Model, scope: Scope) -> None:
    """An irf files its results under NAME_<shock>."""
    irfs = [each.label.text for each in model.experiments if each.kind == "irf"]
    taken = {f"{irf}_{line.first}" for irf in irfs for line in model.shocks}
    for each in model.experiments:
        if each.label.text in taken:
            message = f"An irf already gives a result named '{each.label.text}'."
            scope.report(InputError("duplicate-name", message, "Rename one of the two.", each.label.place))


def _report_missing_values(model: Model, body: tuple[tree.Node, ...], scope: Scope) -> None:
    """Alone, a missing value waits for the solver, as --set may supply it. Beside other faults it is listed."""
    assigned = {node.name.text for node in body if isinstance(node, tree.Declaration) and node.value}
    blocks = tree.statements(body, "calibrate", "steady_state_model")
    for node in (*body, *(line for block in blocks for line in block.body)):
        if isinstance(node, tree.Assignment) and isinstance(node.target, tree.Name):
            assigned.add(node.target.text)
    for name, place in model.needed.items():
        if name not in assigned:
            scope.report(missing_value(name, place))
