"""Targets and other conditions on a steady state."""

from typing import NamedTuple

from hagrid.runtime.records.equations import Equations, Formula, Label


class Statistic(NamedTuple):
    """A figure of a distribution or of the dynamics, which a target reads as the parameter `name`.

    `subject` is an agents block, or one of its names. `option` is a top share, or a filter's smoothing.
    """

    name: str
    label: Label
    kind: str
    subject: str
    arguments: Equations
    option: Formula | None


class Target(NamedTuple):
    """A line of calibrate. `sides` gives its left and right. It has no `weight` if it must hold exactly.

    `parameter` is "" on an extra line. Those outside `Calibration.unknowns` are left to `methods/fitting`.
    """

    parameter: str
    sides: Formula
    statistics: tuple[Statistic, ...]
    weight: Formula | None
    lower: Formula | None
    upper: Formula | None


class Calibration(NamedTuple):
    """Steady-state conditions. Each target fixes the parameter or varexo at its index in `unknowns`.

    `followers` are the unknowns that are only formulas in the others. `closed_forms` has a row
    for each of `known`. `targeted` are the unknowns of the calibrate blocks.
    """

    policy: str
    unknowns: tuple[str, ...]
    followers: tuple[str, ...]
    targets: Equations
    known: tuple[str, ...]
    closed_forms: Equations
    targeted: tuple[str, ...]
    lines: tuple[Target, ...]
