"""What fixes the parameters that are left open."""

from __future__ import annotations

from dataclasses import dataclass

from hagrid.model.records.equations import Equation, Formula


@dataclass(frozen=True)
class Statistic:
    name: str
    kind: str
    subject: str
    arguments: Formula
    option: Formula | None


@dataclass(frozen=True)
class Target:
    """A line of calibrate, as the runtime's record of this name describes it."""

    parameter: str
    equation: Equation
    statistics: tuple[Statistic, ...]
    weight: Formula | None
    lower: Formula | None
    upper: Formula | None


@dataclass(frozen=True)
class Calibration:
    """`targets` and `followers` are keyed by the parameter or varexo that they fix, and
    `closed_forms` by the variable that they give. `targeted` are the targets of calibrate blocks."""

    policy: str
    targets: dict[str, Equation]
    followers: dict[str, Equation]
    closed_forms: dict[str, Equation]
    targeted: tuple[str, ...]
    lines: tuple[Target, ...]

    @property
    def unknowns(self) -> tuple[str, ...]:
        return (*self.targets, *self.followers)
