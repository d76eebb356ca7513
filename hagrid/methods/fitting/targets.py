"""Which targets count, and whether they need a fit. Every run asks, so this imports none of the search."""

from hagrid.runtime.points import Values
from hagrid.runtime.records import Program, Target


def active_targets(program: Program, overrides: Values) -> list[Target]:
    return [line for line in program.calibration.lines if line.parameter not in overrides]


def needs_fit(program: Program, overrides: Values) -> bool:
    unknowns = program.calibration.unknowns
    return any(
        line.parameter not in unknowns or line.lower or line.upper for line in active_targets(program, overrides)
    )
