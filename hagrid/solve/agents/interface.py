"""What the aggregate solvers need from an agents block, whatever its kind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.runtime.records import Label
from hagrid.solve.windows import Span

Fields = dict[str, Array]


class Panel(NamedTuple):
    """Individual results: the axes by name, and each array with the names of its axes."""

    axes: dict[str, Array]
    arrays: dict[str, tuple[tuple[str, ...], Array]]


class Block(Protocol):
    """`rows` are the aggregate equations that the block's sums are added to.

    In a steady state it may add unknowns of its own, given with their guesses, and as many equations.
    """

    name: str
    rows: list[int]
    grids: dict[str, Array]
    own_unknowns: dict[str, float]
    own_equations: list[Label]

    @property
    def size(self) -> int: ...

    def at_rest(self, values: Mapping[str, Any]) -> Rest: ...


class Rest(Protocol):
    """The block in a steady state. `sums` has an entry for each row, then for each own equation.

    `bulk` is each row's sum of absolute values, which says how much rounding is in it.
    """

    block: Any
    sums: Array
    bulk: Array
    fields: Fields

    def slopes(self, names: Sequence[str]) -> Array:
        """The derivatives of `sums` by these steady values."""

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        """For each z, the response of the rows' sums to these aggregates moving as z^t."""

    def travel(self, span: Span, initial: Fields) -> Journey:
        """The block along a path that starts from `initial` and ends in this steady state."""

    def inspect(self) -> list[Notice]:
        """Warnings about a solved steady state. Raises what cannot be trusted."""

    def panel(self, paths: Fields | None = None) -> Panel: ...


class Journey(Protocol):
    """The block along a path. `sums` has a row for each date."""

    sums: Array
    fields: Fields

    def tangent(self) -> Response: ...

    def inspect(self) -> list[Notice]: ...


class Response(Protocol):
    def __call__(self, change: Array, initial: Fields | None = None) -> tuple[Array, Fields]:
        """The first-order change of sums and fields, for a change of the series and of the initial fields."""
