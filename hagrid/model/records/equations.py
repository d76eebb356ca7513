"""Formulas and equations, with the labels by which messages refer to them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from hagrid.model.algebra import Expr, Rewrite
from hagrid.runtime.records import Label


@dataclass(frozen=True)
class Formula:
    label: Label
    values: tuple[Expr, ...]

    @property
    def value(self) -> Expr:
        return self.values[0]


@dataclass(frozen=True)
class Equation:
    """left = right. With a bound, `above_floor` >= 0 and `above_ceiling` <= 0 are its gaps."""

    label: Label
    left: Expr
    right: Expr
    above_floor: Expr | None = None
    above_ceiling: Expr | None = None

    @cached_property
    def residual(self) -> Expr:
        return self.left - self.right

    @property
    def parts(self) -> list[Expr]:
        """The residual, and the gap to each bound."""
        return [part for part in (self.residual, self.above_floor, self.above_ceiling) if part is not None]

    def rewritten(self, rewrite: Rewrite) -> Equation:
        parts = (self.left, self.right, self.above_floor, self.above_ceiling)
        return Equation(self.label, *(None if part is None else rewrite(part) for part in parts))


@dataclass(frozen=True)
class Field:
    """An unknown with a value at each node of a block's grid, and the equation that gives it."""

    block: str
    name: str
    equation: Equation
