"""The syntax tree: what the file says, and where."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from hagrid.errors import Place


@dataclass(frozen=True)
class Node:
    place: Place


Body = tuple[Node, ...]


@dataclass(frozen=True)
class Number(Node):
    value: float


@dataclass(frozen=True)
class Name(Node):
    text: str


@dataclass(frozen=True)
class Text(Node):
    text: str


@dataclass(frozen=True)
class List(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True)
class Option(Node):
    """`name = value`, or a bare name."""

    name: Name
    value: Node | None


@dataclass(frozen=True)
class Call(Node):
    """A function call, or a lead or lag. `over` is the block in `SUM(block: ...)`."""

    name: Name
    arguments: tuple[Node, ...]
    options: tuple[Option, ...]
    over: Name | None


@dataclass(frozen=True)
class Output(Call):
    """One of the values of a call that gives several, as in `[a, b] = f(x)`."""


@dataclass(frozen=True)
class Chain(Node):
    """Operands joined by operators of one rank: `+ -`, `* /`, `^`, comparisons, or MATLAB's `:`."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Comparison(Chain):
    pass


@dataclass(frozen=True)
class Declaration(Node):
    """`options` are those of the keyword, as in `var(deflator = A)`, and `labels` those after the name."""

    keyword: str
    name: Name
    value: Node | None
    options: tuple[Option, ...] = ()
    labels: tuple[Option, ...] = ()


@dataclass(frozen=True)
class Assignment(Node):
    target: Name | Call
    value: Node


@dataclass(frozen=True)
class Local(Node):
    name: Name
    value: Node


@dataclass(frozen=True)
class Equation(Node):
    left: Node
    right: Node | None
    bound: Node | None = None
    tags: tuple[Option, ...] = ()


@dataclass(frozen=True)
class Target(Node):
    """A line of calibrate. `subject` stands before the colon: a name, or a name between its bounds."""

    subject: Node | None
    equation: Equation


@dataclass(frozen=True)
class Statement(Node):
    """A statement or block that opens with a keyword. Its place is that of the keyword."""

    keyword: str
    names: tuple[Name, ...] = ()
    options: tuple[Option, ...] = ()
    value: Node | None = None
    body: Body = ()

    @property
    def name(self) -> Name:
        return self.names[0]

    @property
    def formula(self) -> Node:
        """The value, of a statement whose grammar requires one."""
        assert self.value is not None
        return self.value


def statements(body: Body, *keywords: str) -> list[Statement]:
    return [node for node in body if isinstance(node, Statement) and node.keyword in keywords]


def items(node: Node) -> tuple[Node, ...]:
    """A list's items. Anything else is a list of one, as `(x)` is."""
    return node.items if isinstance(node, List) else (node,)


def walk(formula: Node, into: Callable[[Call], bool] = lambda _: True) -> Iterator[Node]:
    """Every part of a formula, entering only the calls that `into` accepts."""
    pending = [formula]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Chain):
            pending += node.operands
        elif isinstance(node, Call) and into(node):
            pending += [node.name, *node.arguments]
