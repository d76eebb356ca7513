"""Read Dynare's Ramsey problem as a policy. As in Dynare, it holds for the whole file."""

from collections.abc import Sequence
from dataclasses import replace

from hagrid.dynare.reading.commands import options_of
from hagrid.errors import InputError
from hagrid.matching import match
from hagrid.model.algebra import atom, refs
from hagrid.model.readers.equations import read_limits
from hagrid.model.readers.expressions import DYNAMIC, Translator
from hagrid.model.readers.policies import read_instruments
from hagrid.model.records import Equation, Formula, Planner, Policy
from hagrid.runtime.records import MCP_SLACK, PLANNER_DISCOUNT, Label
from hagrid.syntax import tree

RAMSEY = "ramsey"


def read_ramsey(body: tree.Body, translate: Translator, equations: Sequence[Equation]) -> list[Policy]:
    """The policy that the first Ramsey command states. There is none if it is missing or faulty."""
    commands = tree.statements(body, "ramsey_model", "ramsey_policy")
    policies = []
    if commands:
        translate.scope.policies[RAMSEY] = True
        with translate.scope.collecting():
            policies.append(_policy(commands[0], body, translate, equations))
    return policies


def _policy(command: tree.Statement, body: tree.Body, translate: Translator, equations: Sequence[Equation]) -> Policy:
    objectives = tree.statements(body, "planner_objective")
    if len(objectives) != 1:
        code = "repeated-statement" if objectives else "missing-statement"
        place = objectives[1].place if objectives else command.place
        raise InputError(code, f"{command.keyword} needs one planner_objective.", "Write exactly one.", place)
    options = options_of(command)
    named = read_instruments(options["instruments"], translate) if "instruments" in options else ()
    limits = [
        replace(limit, left=limit.left + atom("parameter", MCP_SLACK))
        for block in tree.statements(body, "ramsey_constraints")
        for node in block.body
        if isinstance(node, tree.Equation)
        for limit in read_limits(node, translate, DYNAMIC)
    ]
    variables = translate.scope.names("var")
    planner = Planner(
        named if len(named) == len(variables) - len(equations) else _left_over(variables, equations),
        Formula(Label("planner_discount", command.place), (atom("parameter", PLANNER_DISCOUNT),)),
        # Only under constraints does the direction matter, and then Dynare minimises.
        translate(objectives[0].formula, DYNAMIC) * (-1 if limits else 1),
        tuple(limits),
        is_dynare=True,
    )
    return Policy(Label(RAMSEY, command.place), planner=planner)


def _left_over(variables: Sequence[str], equations: Sequence[Equation]) -> tuple[str, ...]:
    """Dynare needs no instruments. They only guide the search, so any variables without an equation will do."""
    column = {name: index for index, name in enumerate(variables)}
    uses = [sorted({column[ref.name] for ref in refs(x.residual) if ref.name in column}) for x in equations]
    matched = set(match(uses, len(variables)))
    return tuple(name for index, name in enumerate(variables) if index not in matched)
