"""Syntax tree to checked model, or to the list of all its faults."""

from hagrid.errors import InputError, Source, listing, missing_value
from hagrid.model.algebra import refs
from hagrid.model.expressions import DYNAMIC, Translator
from hagrid.model.readers.clouds import read_cloud
from hagrid.model.readers.comparisons import read_comparisons
from hagrid.model.readers.declarations import declare_names, read_step
from hagrid.model.readers.diffusions import read_diffusion
from hagrid.model.readers.equations import read_model_blocks
from hagrid.model.readers.experiments import KINDS, default_irf, read_experiment, read_shocks
from hagrid.model.readers.households import read_households
from hagrid.model.readers.policies import read_policy
from hagrid.model.readers.problems import read_problem
from hagrid.model.readers.risk import check_risk
from hagrid.model.readers.steady import SteadyReader
from hagrid.model.readers.timing import read_predetermined, read_trends
from hagrid.model.records import Equation, Experiment, Model, Policy
from hagrid.model.scope import Scope
from hagrid.model.script.ramsey import RAMSEY, ramsey_commands, read_ramsey
from hagrid.model.script.reader import ScriptReader, is_script
from hagrid.model.structure import check_structure
from hagrid.runtime.records import MCP_SLACK, Label
from hagrid.syntax import tree

_MOST_SERIES = 5000


def check(body: tuple[tree.Node, ...], source: Source) -> Model:
    if not tree.statements(body, "model"):
        message = "The file has no model block." if body else "The file is empty."
        raise InputError("missing-statement", message, "Put the equations between 'model;' and 'end;'.")
    scope = Scope(source, is_script(body, source))
    translate = Translator(scope)
    declare_names(body, scope)
    _check_size(scope)
    scope.predetermined, step = read_predetermined(body, translate), None
    with scope.collecting():
        step = read_step(body, translate)
    outside_equations = set(translate.used_parameters)
    equations = read_model_blocks(body, translate, DYNAMIC)
    if scope.scripted:
        # Dynare never evaluates a local that no equation uses.
        parts = (x for each in equations for x in each.parts)
        translate.used_parameters &= outside_equations | {ref.name for ref in refs(*parts)}
    trends, deflators = read_trends(body, translate)

    diffusions, households, clouds, policies = [], [], [], []
    for block in tree.statements(body, "agents"):
        with scope.collecting():
            if block.name.text in scope.clouds:
                clouds.append(read_cloud(block, translate))
            elif block.name.text in scope.diffusions:
                diffusions.append(read_diffusion(block, translate))
            elif scope.continuous:
                diffusions.append(read_problem(block, translate))
            else:
                households.append(read_households(block, translate))
    # A file with no policy block has one nameless policy that adds nothing.
    policy_blocks = tree.statements(body, "policy")
    planned = {block.name.text: bool(tree.statements(block.body, "ramsey")) for block in policy_blocks}
    if ramsey_commands(body):
        planned = {RAMSEY: True} | planned
        with scope.collecting():
            policies.append(read_ramsey(body, translate, equations))
    planned = planned or {"": False}
    for block in policy_blocks:
        with scope.collecting():
            policies.append(read_policy(block, translate, step))
    steady = SteadyReader(body, translate, list(planned))
    if scope.scripted:
        reader = ScriptReader(body, translate, planned, steady.calibration.targeted)
        script, experiments = reader.script, reader.experiments
        _warn_of_idle_bounds(equations, policies, experiments, scope)
    else:
        script, experiments = None, _read_experiments(body, translate, planned)
    experiments += read_comparisons(body, translate, planned, step, experiments)
    shocks = () if script else read_shocks(body, translate)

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
        script=script,
        predetermined=scope.predetermined,
        trends=trends,
        deflators=deflators,
        clouds=tuple(clouds),
    )
    _check_grids_are_fixed(model, scope)
    _check_result_names(model, scope)
    check_risk(model, scope)
    # An equation that could not be read would show up as a missing one.
    if not scope.faults:
        check_structure(model, scope, tree.statements(body, "model")[0].place)
    if scope.faults:
        _report_missing_values(model, body, scope)
    scope.raise_faults()
    return model


def _check_size(scope: Scope) -> None:
    if (count := len(scope.names("var")) + len(scope.names("varexo"))) > _MOST_SERIES:
        message = f"The model has {count:,} variables and shocks; the limit is {_MOST_SERIES:,}."
        raise InputError("too-large", message, "Put what differs across agents in an agents block.")


def _read_experiments(body: tuple[tree.Node, ...], translate: Translator, planned: dict[str, bool]) -> list[Experiment]:
    experiments = []
    has_shocks = any(block.body for block in tree.statements(body, "shocks"))
    for block in tree.statements(body, *KINDS):
        with translate.scope.collecting():
            experiments.append(read_experiment(block, translate, planned, has_shocks))
    if has_shocks and not experiments and not tree.statements(body, "welfare"):
        experiments.append(default_irf(planned, bool(translate.scope.clouds)))
    return experiments


def _warn_of_idle_bounds(
    equations: tuple[Equation, ...], policies: list[Policy], experiments: list[Experiment], scope: Scope
) -> None:
    gaps = [gap for each in equations for gap in (each.above_floor, each.above_ceiling) if gap is not None]
    gaps += [limit.left for policy in policies if policy.planner for limit in policy.planner.limits]
    idle = [each.label.text for each in experiments if not (each.command and each.command.lmmcp)]
    if idle and any(ref.name == MCP_SLACK for ref in refs(*gaps)):
        message = f"As in Dynare, mcp tags and ramsey_constraints need lmmcp, so they are ignored in {listing(idle)}."
        scope.warn("bound-ignored", message)


def _check_grids_are_fixed(model: Model, scope: Scope) -> None:
    for grid in (*(x.grid for x in model.diffusions), *(x.grid for block in model.households for x in block.states)):
        for name in sorted({ref.name for ref in refs(*grid.values)} & set(model.calibration.unknowns)):
            message = f"The grid depends on '{name}', which is calibrated."
            scope.report(InputError("bad-grid", message, "Give the grid fixed ends.", grid.label.place))


def _check_result_names(model: Model, scope: Scope) -> None:
    """An irf files its results under NAME_<shock>."""
    irfs = [each.label.text for each in model.experiments if each.kind == "irf"]
    taken = {f"{irf}_{line.first}" for irf in irfs for line in model.shocks}
    taken |= {name for each in model.experiments if each.command for _, name in each.command.results}
    for each in model.experiments:
        # An irf files nothing under its own name, so a command's can be that of a result.
        if each.label.text in taken and not (
            each.command and each.kind == "irf" and each.label.text.startswith("irf_")
        ):
            message = f"An irf or a command already gives a result named '{each.label.text}'."
            scope.report(InputError("duplicate-name", message, "Rename one of the two.", each.label.place))
        if model.script:
            taken.add(each.label.text)


def _report_missing_values(model: Model, body: tuple[tree.Node, ...], scope: Scope) -> None:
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
