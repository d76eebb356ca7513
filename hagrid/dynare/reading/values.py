"""Read the statements of a script that give values: assignments, initval, endval, histval and shocks."""

from collections.abc import Collection

from hagrid.dynare.reading.instructions import Instructions
from hagrid.dynare.reading.workspace import Unfollowed, Vector, Workspace
from hagrid.errors import InputError, counted
from hagrid.model.algebra import atom, refs
from hagrid.model.readers.numbers import lag_of
from hagrid.model.readers.options import Options
from hagrid.model.readers.scope import Scope
from hagrid.model.readers.shocks import shock_names
from hagrid.model.readers.steady import ONLY_PARAMETERS
from hagrid.runtime.records import WORKSPACE, Action
from hagrid.syntax import tree

_MEASURES: dict[str, Action] = {"stderr": "stderr", "var": "var", "corr": "corr"}
# A float holds every whole number up to this exactly.
_LAST_PERIOD = 1e15


class ValueReader:
    """`varying` are the shocks given a variance so far, and `unsolved` the calibrated names not yet found."""

    def __init__(
        self, scope: Scope, workspace: Workspace, instructions: Instructions, calibrated: Collection[str]
    ) -> None:
        self.varying: set[str] = set()
        self.unsolved = set(calibrated)
        self._scope = scope
        self._workspace = workspace
        self._instructions = instructions
        self._calibrated = calibrated
        self._boundaries: set[str] = set()

    def read_parameter(self, name: tree.Name, value: tree.Node, node: tree.Node) -> None:
        self._scope.require(name, ("parameters",), ONLY_PARAMETERS)
        self._assign("parameter", name.text, value, node)
        self._workspace.names[name.text] = Vector((atom("parameter", WORKSPACE + name.text),))

    def _assign(self, action: Action, name: str, value: tree.Node, node: tree.Node) -> None:
        try:
            formula = self._workspace.scalar(value)
        except Unfollowed as gap:
            self._instructions.forget(name, node, gap.line, action)
            self._instructions.skip(node, f"The value of '{name}'")
            return
        if action == "parameter" and (early := sorted(self.unsolved & {ref.name for ref in refs(formula)})):
            message = f"In a file with Dynare's commands this runs once, and '{early[0]}' is not yet calibrated."
            raise InputError("misplaced-name", message, "Move it to steady_state_model.", node.place)
        self._instructions.add(action, node, [name], [formula])

    def read_boundary(self, block: tree.Statement) -> None:
        Options(block.options, ["all_values_required"], block.keyword, block.place)
        self._boundaries.add(block.keyword)
        if {"histval", "endval"} <= self._boundaries:
            remedy = "Give period 0 in initval, or the end in initval."
            raise InputError("repeated-statement", "A file cannot have both histval and endval.", remedy, block.place)
        if block.keyword != "initval":
            self._instructions.add("endval" if block.keyword == "endval" else "histval", block)
        for node in block.body:
            assert isinstance(node, tree.Assignment)
            with self._scope.collecting():
                self._read_level(block.keyword, node)

    def _read_level(self, keyword: str, node: tree.Assignment) -> None:
        target = node.target
        name, period = (target.name, lag_of(target)) if isinstance(target, tree.Call) else (target, 0)
        takes_guess = name.text in self._calibrated and keyword == "initval"
        roles = ("var", "varexo", "parameters") if takes_guess else ("var", "varexo")
        self._scope.require(name, roles, f"Set it outside {keyword}.")
        if period > 0 or (period and keyword != "histval"):
            remedy = "Only histval takes dates: 0, -1 and earlier."
            raise InputError("bad-lag", f"{keyword} cannot set this period.", remedy, target.place)
        if keyword == "histval":
            self._instructions.add("history", node, [name.text], [self._workspace.scalar(node.value)], (period,))
        else:
            self._assign("set", name.text, node.value, node)

    def read_shocks(self, block: tree.Statement) -> None:
        if Options(block.options, ["overwrite"], block.keyword, block.place).flag("overwrite"):
            self._instructions.add("clear_shocks", block)
            self.varying.clear()
        for line in tree.statements(block.body, "poisson"):
            message = "A Poisson shock cannot be used with Dynare's commands."
            raise InputError("unsupported", message, "Use a .hamod file, with irf, moments or simulate.", line.place)
        # Correlations are converted when the block ends.
        for line in sorted(tree.statements(block.body, "periods", *_MEASURES), key=lambda x: x.keyword == "corr"):
            symbol = self._scope.owners(line.name.text).get("")
            with self._scope.collecting():
                if line.keyword == "periods":
                    self._read_dated(line, "multiply" if block.keyword == "mshocks" else "level")
                elif symbol and symbol.role == "var":
                    self._instructions.skip(line, f"The measurement error of '{line.name.text}'")
                else:
                    names = shock_names(line, self._scope)
                    self._instructions.add(
                        _MEASURES[line.keyword], line.formula, names, [self._workspace.scalar(line.formula)]
                    )
                    self.varying.update(names)

    def _read_dated(self, line: tree.Statement, action: Action) -> None:
        self._scope.require(line.name, ("varexo",), "A shock is declared with varexo.")
        spans, levels = line.body
        assert isinstance(spans, tree.List) and isinstance(levels, tree.List)
        if len(spans.items) != len(levels.items):
            message = f"There are {counted(len(levels.items), 'value')} for {counted(len(spans.items), 'group')}."
            remedy = "Give one value for each period or range. Put a formula in brackets."
            raise InputError("bad-shocks", message, remedy, levels.place)
        for span, level in zip(spans.items, levels.items):
            assert isinstance(span, tree.Chain)
            first, last = (float(self._workspace.scalar(span.operands[end])) for end in (0, -1))
            if not (first.is_integer() and last.is_integer() and first <= last < _LAST_PERIOD):
                raise InputError("bad-shocks", "These are not periods.", "Write 3, or 1:4.", span.place)
            values = self._workspace.vector(level).items
            if len(values) not in (1, last - first + 1):
                message = f"This has {counted(len(values), 'value')} for {counted(int(last - first) + 1, 'period')}."
                raise InputError("bad-shocks", message, "Give one, or one for each.", level.place)
            self._instructions.add(action, level, [line.name.text], values, (int(first), int(last)))
