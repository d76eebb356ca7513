"""Kernels, and what they read."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from hagrid.errors import Place

Kernel = Callable[[Any], tuple[Any, ...]]
Kind = Literal["parameter", "aggregate", "steady", "field", "grid", "time"]


class Ref(NamedTuple):
    """A named value, `lag` periods ahead and `offset` nodes up the grid.

    An aggregate has one value a date, a grid constant one a node, and a field one for each pair.
    """

    kind: Kind
    name: str
    lag: int = 0
    offset: int = 0

    def __str__(self) -> str:
        name = f"STEADY_STATE({self.name})" if self.kind == "steady" else self.name.replace(".node.", ".")
        return name + (f"({self.lag:+})" if self.lag else "") + (f"[{self.offset:+}]" if self.offset else "")


class Label(NamedTuple):
    """How messages refer to something in the file."""

    text: str
    place: Place | None = None

    def __str__(self) -> str:
        return f"{self.text} (line {self.place.line})" if self.place else self.text


class Formula(NamedTuple):
    label: Label
    kernel: Kernel


class Jacobian(NamedTuple):
    """The kernel's k-th value is the derivative of row `entries[k][0]` by `entries[k][1]`."""

    entries: tuple[tuple[int, Ref], ...]
    kernel: Kernel


class Equations(NamedTuple):
    """Expressions that are evaluated together.

    `slopes` holds their derivatives by aggregates and fields. `steady_slopes` holds those by
    what moves only while a steady state is sought: calibrated parameters, and STEADY_STATE(x).
    `compared` lists what a row reads inside a comparison or a sign, where it has no slope and still matters.
    """

    labels: tuple[Label, ...]
    values: Kernel
    slopes: Jacobian
    steady_slopes: Jacobian
    compared: tuple[tuple[int, Ref], ...] = ()

    @property
    def reads(self) -> tuple[tuple[int, Ref], ...]:
        """Each row, with each thing that can move it."""
        return (*self.slopes.entries, *self.steady_slopes.entries, *self.compared)


class Hessian(NamedTuple):
    """The kernel's k-th value is the derivative of row `entries[k][0]` by two refs. Each pair is listed once."""

    entries: tuple[tuple[int, Ref, Ref], ...]
    kernel: Kernel
