"""The nodes that only a .mod file's syntax tree has."""

from dataclasses import dataclass

from hagrid.errors import InputError
from hagrid.syntax.tree import Node


@dataclass(frozen=True)
class Matlab(Node):
    """One statement of MATLAB code. `parsed` is an assignment or a formula, if it is that simple."""

    text: str
    parsed: Node | None


@dataclass(frozen=True)
class OtherCommand(Node):
    """A command or block of Dynare that hagrid does not have."""

    keyword: str


@dataclass(frozen=True)
class Unreadable(Node):
    """A statement with a syntax error, which stops only the commands after it."""

    error: InputError
