"""A solved path."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.panels import Panel
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.equations import PathEquations


@dataclass(frozen=True, eq=False)
class Path:
    """`deviations` and the levels in `fields` have the margins of the equations. Panels are made on demand."""

    equations: PathEquations
    deviations: Array
    fields: tuple[Fields, ...] = ()
    panels: tuple[Callable[[], Panel], ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def table(self) -> Array:
        """Deviations from date 0 to the horizon."""
        return self.deviations[self.equations.inside[0]]

    def measured_from(self, linear: LinearSolution) -> Array:
        """`table`, as deviations from another steady state of the same economy."""
        return np.asarray(self.table + (self.equations.linear.levels - linear.levels))
