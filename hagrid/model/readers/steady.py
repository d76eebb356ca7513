"""Read what fixes the steady state: parameter values, initval, steady_state_model and calibrate."""

from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import sympy

from hagrid.errors import InputError, listing, suggestion
from hagrid.model.algebra import Expr, atom, refs, substitute
from hagrid.model.functions import BUILTINS
from hagrid.model.readers.expressions import CONSTANT, Context, Translator
from hagrid.model.readers.options import Options
from hagrid.model.readers.scope import Scope
from hagrid.model.readers.targets import check_constants, read_targets
from hagrid.model.records import Calibration, Equation, Formula, Target
from hagrid.runtime.records import Label
from hagrid.syntax import tree

ONLY_PARAMETERS = (
    "Only a parameter takes a value here. Equations go in the model block, and guesses and the steady values of "
    "varexo in initval."
)


class SteadyReader:
    """Fills `definitions`, `guesses` and `calibration`. In a script, assignments and initval are left to its steps."""

    def __init__(self, body: tree.Body, translate: Translator) -> None:
        self._translate = translate
        self._scope = translate.scope
        self._policy = self._scope.default_policy
        self._targets: dict[str, Equation] = {}
        self._lines: list[Target] = []
        self._named: dict[str, Label] = {}
        self._defined: dict[Expr, Formula] = {}
        self.guesses: list[tuple[str, Formula]] = []

        if not self._scope.scripted:
            self._read_parameters(body)
        for block in tree.statements(body, "calibrate"):
            with self._scope.collecting():
                self._read_calibrate(block)
        targeted = tuple(self._named)
        closed_forms = self._read_closed_forms(body)
        if not self._scope.scripted:
            self._read_initval(body, closed_forms)
            self._guess_the_rest()
        known = {}
        variables = set(self._scope.names("var"))
        for symbol, formula in closed_forms.items():
            name = symbol.ref.name
            equation = Equation(formula.label, symbol, formula.value)
            self.guesses.append((name, formula))
            with self._scope.collecting():
                if name in variables:
                    known[name] = equation
                else:
                    self._claim(name, equation.label)
                    self._targets[name] = equation
        self.definitions = self._in_order()
        self.calibration = Calibration(
            self._policy, self._targets, self._followers(), known, targeted, tuple(self._lines)
        )
        check_constants(self._lines, {*self._named, *self.calibration.followers}, self.definitions, self._scope)

    def _read_parameters(self, body: tree.Body) -> None:
        for node in body:
            with self._scope.collecting():
                if isinstance(node, tree.Assignment) and isinstance(node.target, tree.Name):
                    name = node.target
                    value = node.value
                elif isinstance(node, tree.Declaration) and node.value:
                    name = node.name
                    value = node.value
                else:
                    continue
                self._scope.require(name, ("parameters",), ONLY_PARAMETERS)
                _assign(self._defined, self._atom(name.text), self._translate.formula(value, CONSTANT))

    def _read_calibrate(self, block: tree.Statement) -> None:
        options = Options(block.options, ["policy"], "calibrate", block.place)
        policy = options.word("policy", list(self._scope.policies), self._scope.default_policy)
        if self._named and policy != self._policy:
            message = "The calibrate blocks name different policies."
            raise InputError("bad-option", message, "Calibrate under one policy.", block.place)
        self._policy = policy
        for line in read_targets(block, self._translate, self._claim):
            self._lines.append(line)
            if line.parameter and not (line.statistics or line.weight):
                self._targets[line.parameter] = line.equation

    def _claim(self, name: str, label: Label) -> None:
        if name in self._named:
            message = f"'{name}' is already fixed by {self._named[name]}."
            raise InputError("repeated-statement", message, "Keep one of the two.", label.place)
        self._named[name] = label

    def _guess_the_rest(self) -> None:
        """With no guess, a parameter starts midway between its bounds, or else at 1."""
        for line in self._lines:
            if line.parameter and (line.parameter not in self._targets or (line.lower and line.upper)):
                guess = (line.lower.value + line.upper.value) / 2 if line.lower and line.upper else sympy.S.One
                self._defined.setdefault(self._atom(line.parameter), Formula(line.equation.label, (guess,)))

    def _read_closed_forms(self, body: tree.Body) -> dict[Expr, Formula]:
        """Undeclared names are temporaries. `unknown` are the names that now hold a value from MATLAB."""
        formulas: dict[Expr, Formula] = {}
        temporaries: dict[str, Expr] = {}
        unknown: set[str] = set()
        lines = [
            line for block in tree.statements(body, "steady_state_model") for line in assignments(block, self._scope)
        ]
        last = {name.text: node for name, node in lines}
        for name, node in lines:
            with self._scope.collecting():
                declared = self._scope.owners(name.text).get("")
                role = declared.role if declared and declared.role in ("var", "varexo", "parameters") else ""
                is_open = self._left_to_solver(name, role, node.value, unknown)
                value = sympy.nan if is_open else self._translate(node.value, Context("static", "", temporaries))
                # Only a variable's last value is the one that the solver finds.
                is_found = role and last[name.text] is node
                unknown = unknown | {name.text} if is_open and not is_found else unknown - {name.text}
                if not role:
                    temporaries[name.text] = value
                    continue
                symbol = self._atom(name.text)
                if symbol in formulas:
                    old = {symbol: formulas[symbol].value}
                    temporaries |= {key: substitute(each, old) for key, each in temporaries.items()}
                _assign(formulas, symbol, Formula(self._scope.label(node), (value,)))
                if is_open:
                    del formulas[symbol]
        if not self._scope.source.is_dynare:
            self._warn_of_unread(lines)
        return formulas

    def _warn_of_unread(self, lines: list[tuple[tree.Name, tree.Assignment]]) -> None:
        """A misspelt name passes for a temporary."""
        read = {x.text for _, node in lines for x in tree.walk(node.value) if isinstance(x, tree.Name)}
        declared = [name for role in ("var", "varexo", "parameters") for name in self._scope.names(role)]
        for name, _ in lines:
            if name.text not in read and name.text not in declared:
                message = f"Line {name.place.line} sets '{name.text}', a temporary that nothing reads."
                self._scope.warn("no-effect", f"{message} {suggestion(name.text, declared, 'Remove it.')}")

    def _left_to_solver(self, name: tree.Name, role: str, value: tree.Node, unknown: set[str]) -> bool:
        """A .mod file calls a MATLAB function where a variable has no closed form. No equation gives a parameter."""
        scope = self._scope
        if not (scope.source.is_dynare and (source := self._from_matlab(value, unknown))):
            return False
        message = f"On line {value.place.line}, '{source.text}' needs MATLAB code, which was not run."
        if role == "var":
            scope.warn("may-differ", f"{message} '{name.text}' was solved for instead, and may be another root.")
        elif not role:
            scope.warn("skipped", message)
        elif source.text in unknown:
            message = f"'{name.text}' needs '{source.text}', which comes from a MATLAB function."
            raise InputError("unsupported", message, "Give it a target in a calibrate block.", source.place)
        return role in ("var", "")

    def _from_matlab(self, value: tree.Node, unknown: set[str]) -> tree.Name | None:
        """A MATLAB function in the formula, or a name whose value came from one."""
        for node in tree.walk(value):
            match node:
                case tree.Name(text=text) if text in unknown:
                    return node
                case tree.Output(name=name):
                    return name
                case tree.Call(name=name) if not self._scope.owners(name.text):
                    if name.text.lower() not in (*BUILTINS, "steady_state"):
                        return name
        return None

    def _read_initval(self, body: tree.Body, closed_forms: dict[Expr, Formula]) -> None:
        """Each value becomes a formula in the parameters, so that it follows them."""
        given = {atom("aggregate", name): sympy.S.Zero for name in self._scope.names("varexo")}
        for block in tree.statements(body, "initval"):
            for name, node in assignments(block, self._scope):
                with self._scope.collecting():
                    symbol = self._scope.require(
                        name, ("var", "varexo", "parameters"), "Guess only aggregates and calibrated parameters."
                    )
                    value = substitute(self._translate(node.value, Context("static")), given)
                    if missing := sorted(ref.name for ref in refs(value) if ref.kind != "parameter"):
                        message = f"{listing(missing)} has no guess yet."
                        raise InputError("no-value", message, "Guess it on an earlier line.", node.value.place)
                    target = self._atom(name.text)
                    formula = Formula(self._scope.label(node), (value,))
                    if symbol.role == "parameters" and name.text not in self._named and target not in closed_forms:
                        message = f"'{name.text}' is not calibrated, so it takes no guess."
                        raise InputError("misplaced-name", message, "Set it outside initval.", name.place)
                    if symbol.role != "parameters":
                        given[target] = value
                    if symbol.role == "var":
                        self.guesses.append((name.text, formula))
                    else:
                        self._defined[target] = formula

    def _in_order(self) -> dict[str, Formula]:
        formulas = {symbol.ref.name: formula for symbol, formula in self._defined.items()}
        uses = {name: sorted(ref.name for ref in refs(formula.value)) for name, formula in formulas.items()}
        try:
            return {name: formulas[name] for name in TopologicalSorter(uses).static_order() if name in formulas}
        except CycleError as error:
            cycle = error.args[1]
            message = f"A parameter is defined in terms of itself: {' <- '.join(reversed(cycle))}."
            remedy = "Give one of them a number, or let calibrate solve for it."
            self._scope.report(InputError("circular-definition", message, remedy, formulas[cycle[0]].label.place))
            return formulas

    def _followers(self) -> dict[str, Equation]:
        """A formula in calibrated parameters must move with them while the steady state is sought."""
        followers: dict[str, Equation] = {}
        for name, formula in self.definitions.items():
            if name not in self._named and any(
                ref.name in self._targets or ref.name in followers for ref in refs(formula.value)
            ):
                label = formula.label._replace(text=f"the definition of {name}")
                followers[name] = Equation(label, self._atom(name), formula.value)
        return followers

    def _atom(self, name: str) -> Expr:
        return atom("parameter" if self._scope.owners(name)[""].role == "parameters" else "aggregate", name)


def assignments(block: tree.Statement, scope: Scope) -> Iterator[tuple[tree.Name, tree.Assignment]]:
    """The lines of an initval or steady_state_model block, each with the name that it sets."""
    with scope.collecting():
        known = ["all_values_required"] if block.keyword == "initval" else []
        Options(block.options, known, block.keyword, block.place)
    for node in block.body:
        assert isinstance(node, tree.Assignment)
        if isinstance(node.target, tree.Name):
            yield node.target, node
        else:
            message = "A steady state has no lead or lag."
            remedy = "An initial condition such as K(-1) = ... goes in a path block."
            scope.report(InputError("bad-lag", message, remedy, node.target.place))


def _assign(formulas: dict[Expr, Formula], symbol: Expr, formula: Formula) -> None:
    """Assignments run in order: formulas that used a name's old value keep it."""
    earlier = formulas.pop(symbol, None)
    formulas[symbol] = formula
    if earlier:
        for key, each in formulas.items():
            formulas[key] = replace(each, values=(substitute(each.value, {symbol: earlier.value}),))
