"""Read an agents block that is a cloud of points."""

import sympy

from hagrid.errors import InputError, counted, listing, suggestion
from hagrid.model.algebra import Expect, Total, atom, holds, refs
from hagrid.model.readers.equations import read_model_blocks
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.options import Options, exactly_one
from hagrid.model.records import Cloud, Formula
from hagrid.runtime.records import Label, short_name
from hagrid.syntax import tree


def read_cloud(block: tree.Statement, translate: Translator) -> Cloud:
    return _Reader(block, translate).cloud()


class _Reader:
    def __init__(self, block: tree.Statement, translate: Translator) -> None:
        self._block = block
        self._translate = translate
        self._scope = translate.scope
        self._name = block.name.text
        self._context = Context("dynamic", self._name)
        self._shocks: dict[str, Formula] = {}
        self._normals: dict[str, Formula] = {}
        self._columns: dict[str, str] = {}
        self._initial: dict[str, Formula] = {}
        self._guesses: dict[str, Formula] = {}

    def cloud(self) -> Cloud:
        statement = exactly_one(self._block, "cloud", "cloud(agents = 1000, points = 30);")
        if self._scope.continuous or self._scope.scripted:
            remedy = "Write it in discrete time, with path, irf or simulate blocks in place of Dynare's commands."
            raise InputError("unsupported", "A cloud cannot stand in this file.", remedy, statement.place)
        for node in self._block.body:
            with self._scope.collecting():
                self._read(node)
        equations = read_model_blocks(self._block.body, self._translate, self._context)
        if not self._scope.names("state", self._name):
            remedy = "Declare what agents carry from period to period, with its first values: state b = ...;"
            raise InputError("missing-statement", f"'{self._name}' has no state.", remedy, self._block.name.place)
        known = ["agents", "points", "recursive", "costate_unit", "file", "weight"]
        options = Options(statement.options, known, "cloud", statement.place)
        sizes = tuple(self._translate.formula(options[key]).value for key in ("agents", "points"))
        return Cloud(
            Label(self._name, self._block.name.place),
            Formula(Label("cloud", statement.place), sizes),
            self._file(options, statement),
            self._shocks,
            self._normals,
            self._columns,
            self._of_draws(options["weight"], "A weight") if "weight" in options else None,
            self._initial,
            self._guesses,
            self._recursive(options),
            self._current(options["costate_unit"], "a unit").value if "costate_unit" in options else sympy.S.One,
            equations,
        )

    def _read(self, node: tree.Node) -> None:
        if isinstance(node, tree.Declaration) and node.keyword == "var":
            name = f"{self._name}.{node.name.text}"
            self._guesses[name] = Formula(Label("1", node.place), (sympy.S.One,))
            if node.value:
                self._guesses[name] = self._of_draws(node.value, "A guess")
        elif isinstance(node, tree.Statement) and node.keyword in ("shock", "draw", "state") and node.value:
            name = f"{self._name}.{node.name.text}"
            Options(node.options, [], f"A {node.keyword}", node.place)
            if node.keyword == "state":
                self._initial[name] = self._of_draws(node.value, "A state's first value")
            else:
                self._read_draw(name, node.keyword, node.value)

    def _read_draw(self, name: str, keyword: str, call: tree.Node) -> None:
        kinds = ("normal", "column") if keyword == "draw" else ("normal",)
        kind = call.name.text.lower() if isinstance(call, tree.Call) else ""
        if not isinstance(call, tree.Call) or kind not in kinds:
            remedy = "Write normal(sd = 0.1)."
            if keyword == "draw":
                remedy = "Write normal(sd = 0.1), or column('wage') to read the cloud's file."
            raise InputError("bad-process", f"This is not a {keyword}.", suggestion(kind, kinds, remedy), call.place)
        if kind == "column":
            if call.options or len(call.arguments) != 1 or not isinstance(call.arguments[0], tree.Text):
                raise InputError("bad-call", "column takes one heading.", "Write column('wage').", call.place)
            self._columns[name] = call.arguments[0].text
        elif call.arguments:
            remedy = "Write normal(sd = 0.1). Its mean is 0; add any other where it is used."
            raise InputError("bad-process", "normal takes only a named argument.", remedy, call.arguments[0].place)
        else:
            deviation = self._translate.formula(Options(call.options, ["sd"], kind, call.place)["sd"])
            (self._shocks if keyword == "shock" else self._normals)[name] = deviation

    def _of_draws(self, node: tree.Node, what: str) -> Formula:
        formula = self._translate.formula(node, Context("constant", self._name))
        known = {*self._normals, *self._columns, *self._initial}
        unknown = sorted(x for x in refs(formula.value) if x.kind == "field" and (x.lag or x.name not in known))
        if unknown and not self._scope.faults:
            message = f"{what} cannot use {listing(short_name(str(ref)) for ref in unknown)}."
            remedy = "Use parameters, and the draws and states of earlier lines, with no lag."
            raise InputError("misplaced-name", message, remedy, node.place)
        return formula

    def _file(self, options: Options, statement: tree.Statement) -> str:
        if "file" not in options and not self._columns:
            return ""
        if "file" in options and self._columns and isinstance(given := options["file"], tree.Text):
            return given.text
        remedy = "Write cloud(..., file = 'wealth.csv'), and read it with: draw x = column('heading');"
        raise InputError("bad-option", "A cloud's file and its columns go together.", remedy, statement.place)

    def _recursive(self, options: Options) -> tuple[Formula, ...]:
        """By default, the states themselves."""
        if "recursive" not in options:
            return tuple(
                Formula(Label(short_name(name), first.label.place), (atom("field", name),))
                for name, first in self._initial.items()
            )
        given = options["recursive"]
        items = tree.items(given)
        if len(items) > len(self._initial) and not self._scope.faults:
            message = f"'{self._name}' has {len(items)} recursive states for {counted(len(self._initial), 'state')}."
            raise InputError("bad-option", message, "Let each stand in for one, as c/C does for assets.", given.place)
        return tuple(self._current(item, "a recursive state", individual=True) for item in items)

    def _current(self, node: tree.Node, what: str, individual: bool = False) -> Formula:
        formula = self._translate.formula(node, self._context)
        used = refs(formula.value)
        own = {ref.name for ref in used if ref.kind == "field"}
        dated = holds(formula.value, Total, Expect) or any(ref.lag for ref in used)
        if (dated or own - {*self._initial, *self._guesses} or (individual and not own)) and not self._scope.faults:
            remedy = "Use the agent's states and variables, and aggregates, with no lead, lag, shock or SUM."
            raise InputError("bad-option", f"{formula.label.text} cannot be {what}.", remedy, node.place)
        return formula
