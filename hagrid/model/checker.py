"""Syntax tree to checked model, or to the list of all its faults."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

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
from hagrid.model.readers.shocks import read_shocks
from hagrid.model.readers.steady import SteadyReader
from hagrid.model.readers.timing import read_predetermined, read_step, read_trends
from hagrid.model.records import Cloud, Diffusion, Equation, Experiment, Households, Model, Policy, Script
from hagrid.runtime.records import Label
from hagrid.syntax import tree


class ScriptReaders(NamedTuple):
    """The readers of Dynare's commands, which `compiler.py` hands in for a file that is a script.

    `policies` also gets the model's equations, and `commands` the names of the calibrated parameters.
    """

    policies: Callable[[tree.Body, Translator, Sequence[Equation]], list[Policy]]
    commands: Callable[[tree.Body, Translator, Collection[str]], tuple[Script, list[Experiment]]]


def check(body: tree.Body, source: Source, script_readers: ScriptReaders | None = None) -> Model:
    if not tree.statements(body, "model"):
        message = "The file has no model block." if body else "The file is empty."
        raise InputError("missing-statement", message, "Put the equations between 'model;' and 'end;'.")
    scope = Scope(source, scripted=script_readers is not None)
    declare_names(body, scope)
    model = _read(body, Translator(scope), script_readers)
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


def _read(body: tree.Body, translate: Translator, script_readers: ScriptReaders | None) -> Model:
    """Each reader reports its faults to the scope, and gives what it could read."""
    scope = translate.scope
    scope.predetermined = read_predetermined(body, translate)
    with scope.collecting():
        scope.step = read_step(body, translate)
    equations = _read_equations(body, translate)
    trends, deflators = read_trends(body, translate)
    blocks = read_agents(body, translate)
    policies = script_readers.policies(body, translate, equations) if script_readers else []
    policies += _read_policies(body, translate)
    steady = SteadyReader(body, translate)
    if script_readers:
        script, experiments = script_readers.commands(body, translate, steady.calibration.targeted)
    else:
        script = None
        experiments = read_experiments(body, translate)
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
        # A file with no policy has a nameless one that adds nothing.
        policies=tuple(policies) or (Policy(Label("")),),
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


def _read_policies(body: tree.Body, translate: Translator) -> list[Policy]:
    scope = translate.scope
    policies = []
    for block in tree.statements(body, "policy"):
        scope.policies[block.name.text] = bool(tree.statements(block.body, "ramsey"))
        with scope.collecting():
            policies.append(read_policy(block, translate))
    return policies
