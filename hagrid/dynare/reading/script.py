"""Read a file as Dynare does: statement by statement, each command seeing what stands before it."""

from collections.abc import Collection
from dataclasses import replace

from hagrid.dynare.reading.commands import COMMANDS, CommandReader
from hagrid.dynare.reading.instructions import Instructions
from hagrid.dynare.reading.matlab import MatlabReader
from hagrid.dynare.reading.nodes import Matlab, OtherCommand, Unreadable
from hagrid.dynare.reading.ramsey import RAMSEY
from hagrid.dynare.reading.values import ValueReader
from hagrid.dynare.reading.workspace import Unfollowed, Workspace
from hagrid.errors import InputError, Source
from hagrid.model.readers.experiments import KINDS, default_irf, read_experiment
from hagrid.model.readers.expressions import Translator
from hagrid.model.records import Experiment, Script
from hagrid.runtime.records import Command, Fault
from hagrid.syntax import tree

_BOUNDARIES = ("initval", "endval", "histval")
_SHOCKS = ("shocks", "mshocks")
_PLANNING = ("planner_objective", "ramsey_constraints")
_REESTIMATING = ("estimation", "osr", "method_of_moments")
# Skipping one of these would solve another problem, so they stop the commands that follow.
_REFUSED = {
    **dict.fromkeys(("initval_file", "histval_file", "smoother2histval"), "Write the values in initval or histval."),
    **dict.fromkeys(
        ("change_type", "model_replace", "model_remove", "var_remove", "model_options"), "Edit the model itself."
    ),
    "load_params_and_steady_state": "Write the values in the file.",
    "homotopy_setup": "Set the final values; the solver has a homotopy of its own.",
    "external_function": "Write the function as a formula, or as a local with #.",
    "sigma_e": "Use a shocks block.",
    "discretionary_policy": "Write the conditions under discretion as equations, or use ramsey_model for commitment.",
}


def is_script(body: tree.Body, source: Source) -> bool:
    ordered = tree.statements(body, *COMMANDS, *_PLANNING, "endval", "histval", "mshocks")
    blocks = tree.statements(body, "shocks")
    return source.is_dynare or bool(ordered) or any(x.options or tree.statements(x.body, "periods") for x in blocks)


def read_script(body: tree.Body, translate: Translator, calibrated: Collection[str]) -> tuple[Script, list[Experiment]]:
    return _ScriptReader(translate, calibrated).read(body)


class _ScriptReader:
    """Hands each statement to the reader of its kind. They all add to one list of instructions."""

    def __init__(self, translate: Translator, calibrated: Collection[str]) -> None:
        scope = translate.scope
        workspace = Workspace(translate)
        self._translate = translate
        self._instructions = Instructions(scope)
        self._matlab = MatlabReader(scope, workspace, self._instructions)
        self._values = ValueReader(scope, workspace, self._instructions, calibrated)
        self._commands = CommandReader(scope, workspace, self._instructions)

    def read(self, body: tree.Body) -> tuple[Script, list[Experiment]]:
        scope = self._translate.scope
        experiments = self._commands.experiments
        faults: list[Fault] = []
        for node in body:
            # A fault after a solving command waits until the script gets there.
            waits = bool(experiments)
            position = len(self._instructions.all)
            for error in self._faults_in(node):
                if waits:
                    faults.append(Fault(position, error.code, error.message, error.remedy, error._place))
                    self._instructions.add("fault", node)
                else:
                    scope.report(error)
        ends = [each.label.place.start + 1 for each in experiments if each.label.place]
        for command in tree.statements(body, "steady", "check", "resid"):
            if ends and command.place.start > max(ends):
                self._instructions.skip(command, f"With no solving command after it, {command.keyword}")
        scope.notices += self._instructions.notices(max(ends, default=len(scope.source.text)))
        if self._values.varying and not experiments and not faults:
            self._add_own(default_irf(scope))
        return Script(tuple(self._instructions.all), tuple(faults)), experiments

    def _faults_in(self, node: tree.Node) -> list[InputError]:
        scope = self._translate.scope
        earlier = scope.faults
        scope.faults = {}
        with scope.collecting():
            try:
                self._read_statement(node)
            except Unfollowed as gap:
                message = f"This needs a value from MATLAB code on line {gap.line}, which hagrid cannot follow."
                raise InputError("unsupported", message, "Write the numbers out.", node.place) from None
        found = list(scope.faults.values())
        scope.faults = earlier
        return found

    def _read_statement(self, node: tree.Node) -> None:
        if isinstance(node, Matlab):
            self._matlab.read(node)
            return
        if isinstance(node, tree.Statement):
            self._commands.count(node)
        if self._matlab.depth:
            self._skip_in_matlab(node)
            return
        self._instructions.leave_matlab()
        match node:
            case Unreadable():
                raise node.error
            case OtherCommand(keyword=word) if word in _REFUSED:
                raise InputError("unsupported", f"Dynare's {word} is not supported.", _REFUSED[word], node.place)
            case OtherCommand(keyword=word):
                self._instructions.skip(
                    node, f"Dynare's {word}", "changes the parameters" if word in _REESTIMATING else ""
                )
            case tree.Assignment(target=tree.Name(text="periods")) if not self._translate.scope.owners("periods"):
                self._commands.set_periods(node.value)
            case tree.Statement(keyword=word) if word in _PLANNING and RAMSEY not in self._translate.scope.policies:
                self._instructions.skip(node, f"With no ramsey_model, {word}")
            case tree.Assignment(target=tree.Name() as name, value=value):
                self._values.read_parameter(name, value, node)
            case tree.Declaration(name=name, value=tree.Node() as value):
                self._values.read_parameter(name, value, value)
            case tree.Statement(keyword=word) if word in _BOUNDARIES:
                self._values.read_boundary(node)
            case tree.Statement(keyword=word) if word in _SHOCKS:
                self._values.read_shocks(node)
            case tree.Statement(keyword=word) if word in COMMANDS:
                self._commands.read(node, self._values.varying)
                if word == "steady":
                    self._values.unsolved.clear()
            case tree.Statement(keyword=word) if word in KINDS:
                self._add_own(read_experiment(node, self._translate, bool(self._values.varying)))

    def _skip_in_matlab(self, node: tree.Node) -> None:
        """Whether it runs, and how often, is MATLAB's to say."""
        if isinstance(node, tree.Assignment) and isinstance(node.target, tree.Name):
            if node.target.text in self._translate.scope.names("parameters"):
                self._instructions.forget(node.target.text, node, node.place.line, "parameter")
            self._instructions.skip(node, risk=f"sets '{node.target.text}' inside a loop or a condition")
        elif isinstance(node, tree.Statement) and node.keyword in COMMANDS:
            self._instructions.leave_matlab()
            self._instructions.skip(
                node, f"Inside a MATLAB loop or condition, {node.keyword}", "may set options or values"
            )
        else:
            self._instructions.skip(node, risk="has a statement of Dynare inside a loop or a condition")

    def _add_own(self, experiment: Experiment) -> None:
        varying = self._values.varying if experiment.kind == "irf" else ()
        command = Command(len(self._instructions.all), self._commands.result_names(experiment.label.text, varying))
        self._commands.experiments.append(replace(experiment, command=command))
