"""Syntax tree to checked model, or to the list of all its faults."""

from dataclasses import replace

from hagrid.errors import InputError, Source
from hagrid.model.algebra import refs
from hagrid.model.checks.clouds import check_clouds
from hagrid.model.checks.methods import check_risk, check_timing, warn_of_idle_bounds
from hagrid.model.checks.names import check_grids_are_fixed, check_result_names, report_missing_values
from hagrid.model.checks.structure import check_structure
from hagrid.model.readers.agents import read_agents
from hagrid.model.readers.comparisons import read_comparisons
from hagrid.model.readers.declarations import declare_names
from hagrid.model.readers.equations import read_model_blocks
from hagrid.model.readers.experiments import read_experiments
from hagrid.model.readers.expressions import DYNAMIC, Translator
from hagrid.model.readers.policies import read_policy
from hagrid.model.readers.scope import Scope
from hagrid.model.readers.script.ramsey import RAMSEY, ramsey_commands, read_ramsey
from hagrid.model.readers.script.reader import ScriptReader, is_script
from hagrid.model.readers.shocks import read_shocks
from hagrid.model.readers.steady import SteadyReader
from hagrid.model.readers.timing import read_predetermined, read_step, read_trends
from hagrid.model.records import Cloud, Diffusion, Equation, Households, Model, Policy
from hagrid.runtime.records import Label
from hagrid.syntax import tree


def check(body: tree.Body, source: Source) -> Model:
    if not tree.statements(body, "model"):
        message = "The file has no model block." if body else "The file is empty."
        raise InputError("missing-statement", message, "Put the equations between 'model;' and 'end;'.")
    scope = Scope(source, is_script(body, source))
    declare_names(body, scope)
    model = _read(body, Translator(scope))
    check_grids_are_fixed(model, scope)
    check_result_names(model, scope)
    check_risk(model, scope)
    check_timing(model, scope)
    warn_of_idle_bounds(model, scope)
    # An equation that could not be read would show up as a missing one.
    if not scope.faults:
        check_structure(model, scope, tree.statements(body, "model")[0].place)
    if scope.faults:
        report_missing_values(model, body, scope)
    scope.raise_faults()
    check_clouds(model)
    return replace(model, notices=tuple(scope.notices))


def _read(body: tree.Body, translate: Translator) -> Model:
    """Each reader reports its faults to the scope, and gives what it could read."""
    scope = translate.scope
    scope.predetermined = read_predetermined(body, translate)
    with scope.collecting():
        scope.step = read_step(body, translate)
    equations = _read_equations(body, translate)
    trends, deflators = read_trends(body, translate)
    blocks = read_agents(body, translate)
    policies = _read_policies(body, translate, equations)
    steady = SteadyReader(body, translate)
    if scope.scripted:
        reader = ScriptReader(body, translate, steady.calibration.targeted)
        script, experiments = reader.script, reader.experiments
    else:
        script, experiments = None, read_experiments(body, translate)
    experiments += read_comparisons(body, translate, experiments)
    shocks = () if script else read_shocks(body, translate)

    parameters = scope.names("parameters")
    return Model(
        parameters=parameters,
        variables=scope.names("var"),
        exogenous=scope.names("varexo"),
        needed={name: scope.owners(name)[""].place for name in parameters if name in translate.used_parameters},
        definitions=steady.definitions,
        guesses=tuple(steady.guesses),
        step=scope.step,
        equations=equations,
        diffusions=tuple(block for block in blocks if isinstance(block, Diffusion)),
        households=tuple(block for block in blocks if isinstance(block, Households)),
        clouds=tuple(block for block in blocks if isinstance(block, Cloud)),
        policies=policies,
        calibration=steady.calibration,
        shocks=shocks,
        experiments=tuple(experiments),
        script=script,
        predetermined=scope.predetermined,
        trends=trends,
        deflators=deflators,
    )


def _read_equations(body: tree.Body, translate: Translator) -> tuple[Equation, ...]:
    used_elsewhere = set(translate.used_parameters)
    equations = read_model_blocks(body, translate, DYNAMIC)
    if translate.scope.scripted:
        # Dynare never evaluates a local that no equation uses.
        parts = (part for equation in equations for part in equation.parts)
        translate.used_parameters &= used_elsewhere | {ref.name for ref in refs(*parts)}
    return equations


def _read_policies(body: tree.Body, translate: Translator, equations: tuple[Equation, ...]) -> tuple[Policy, ...]:
    """A file with no policy block has one nameless policy that adds nothing."""
    scope, policies = translate.scope, []
    if ramsey_commands(body):
        scope.policies[RAMSEY] = True
        with scope.collecting():
            policies.append(read_ramsey(body, translate, equations))
    for block in tree.statements(body, "policy"):
        scope.policies[block.name.text] = bool(tree.statements(block.body, "ramsey"))
        with scope.collecting():
            policies.append(read_policy(block, translate))
    return tuple(policies) or (Policy(Label("")),)
