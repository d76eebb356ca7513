"""Collect a script's instructions, and what it had to leave out."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from hagrid.errors import Notice
from hagrid.model.algebra import Expr
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Formula, Instruction
from hagrid.runtime.records import Action, Label
from hagrid.syntax import tree

_MATLAB = "MATLAB code"


@dataclass
class _Omission:
    """`risk` says how it could change later results, if it could."""

    what: str
    first: int
    last: int
    offset: int
    risk: str


class Instructions:
    def __init__(self, scope: Scope) -> None:
        self.all: list[Instruction] = []
        self._scope = scope
        self._omissions: list[_Omission] = []
        self._in_matlab = False

    def add(
        self,
        action: Action,
        node: tree.Node,
        names: Sequence[str] = (),
        values: Sequence[Expr] = (),
        periods: tuple[int, ...] = (),
    ) -> None:
        self.all.append(Instruction(action, tuple(names), Formula(self._scope.label(node), tuple(values)), periods))

    def forget(self, name: str, node: tree.Node, line: int, action: Action = "set") -> None:
        """The name has a value in Dynare, which hagrid does not know. That stops a command only if it needs it."""
        label = Label(f"MATLAB code on line {line}", node.place)
        self.all.append(Instruction(action, (name,), Formula(label, (sympy.nan,))))

    def skip(self, node: tree.Node, what: str = _MATLAB, risk: str = "") -> None:
        """A stretch of MATLAB code counts once."""
        line = node.place.line
        if not (what == _MATLAB and self._in_matlab):
            self._omissions.append(_Omission(what, line, line, node.place.start, ""))
        latest = self._omissions[-1]
        latest.last = line
        self._in_matlab = what == _MATLAB
        if risk and not latest.risk:
            latest.risk = f"Line {line} {risk}"
            latest.offset = node.place.start

    def leave_matlab(self) -> None:
        self._in_matlab = False

    def notices(self, last_command: int) -> list[Notice]:
        """Nothing past the offset of the last command can change a result."""
        notices = []
        for each in sorted(self._omissions, key=lambda each: each.offset):
            lines = f"line {each.first}" if each.first == each.last else f"lines {each.first} to {each.last}"
            message = f"{each.what} on {lines} was skipped."
            if each.risk and each.offset < last_command:
                notices.append(Notice("may-differ", f"{message} {each.risk}, so results may differ from Dynare's."))
            else:
                notices.append(Notice("skipped", message))
        return notices
