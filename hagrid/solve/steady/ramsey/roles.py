"""What each unknown and each row is in a planner's static equations."""

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.dense import DenseTrial, part_of, replaced
from hagrid.solve.steady.equations import StaticEquations

# Tried where an instrument has no guess, or it leads nowhere: net rates, shares and gross rates.
COMMON_LEVELS = (0.02, 0.2, 1.02, 0.5, 0.0)


class Roles:
    """`instruments`, `multipliers` and `limits` are columns: the last two hold the multipliers of the equalities and
    of the limits. `priced_rows` are the conditions of the variables that are not instruments.
    """

    def __init__(self, whole: StaticEquations) -> None:
        assert whole.economy.planner is not None
        self.planner = planner = whole.economy.planner
        equalities = len(planner.private.labels)
        first_limit = equalities + len(planner.private.variables)
        self.instruments, self.multipliers, self.limits = (
            [whole.unknowns.index(name) for name in names]
            for names in (planner.instruments, planner.conjugates[:equalities], planner.conjugates[first_limit:])
        )
        self.instrument_rows = [planner.conjugates.index(name) for name in planner.instruments]
        self.limit_rows = list(range(first_limit, len(planner.conjugates)))
        self.priced_rows = [row for row in range(equalities, first_limit) if row not in self.instrument_rows]

    def priced(self, trial: DenseTrial, rows: list[int], steering: DenseTrial | None = None) -> Array | None:
        """The trial's point, with the multipliers that fit these rows best. `steering` may lend its slopes."""
        tangent = part_of(steering or trial, rows, self.multipliers).tangent()
        if tangent is None or not np.isfinite(trial.residual[rows]).all():
            return None
        step = tangent.solve(trial.residual[rows], 0.0)
        return replaced(trial.x, self.multipliers, trial.x[self.multipliers] - step)
