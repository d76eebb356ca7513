"""Faults in the exogenous states of a block in continuous time."""

import numpy as np

from hagrid.agents.diffusion.discretisation import Discretisation
from hagrid.agents.tolerances import SUMS_TO_ONE
from hagrid.errors import InputError
from hagrid.numerics.tolerances import ROUNDING
from hagrid.runtime.points import Point, Span
from hagrid.runtime.records import short_name


def check_processes(block: Discretisation, at: Point) -> None:
    """Only the rates off the diagonal are used, so a diagonal that disagrees with them is a mistake."""
    for process in block.agents.processes:
        name = short_name(process.name)
        size = block.shape[process.name]
        arguments = process.arguments.values(at)[size:]
        rows = (at.table(arguments) if isinstance(at, Span) else np.array(arguments, float)).reshape(-1, size)
        if process.kind == "types":
            wrong = ~((rows.min(axis=1) >= 0) & (np.abs(rows.sum(axis=1) - 1) <= SUMS_TO_ONE))
            what = "The weights"
            remedy = "They must be at least 0, and sum to 1."
        else:
            leaving = np.where(np.arange(size) == np.arange(len(rows))[:, None] % size, 0.0, rows)
            wrong = ~(
                (leaving.min(axis=1) >= -ROUNDING) & (np.abs(rows.sum(axis=1)) <= SUMS_TO_ONE * leaving.sum(axis=1))
            )
            what = f"In row {np.argmax(wrong) % size + 1}, the rates"
            remedy = "Row i holds the rates of leaving value i, each at least 0, and on the diagonal minus their sum."
        if wrong.any():
            row = rows[np.argmax(wrong)]
            when = f" in period {np.argmax(wrong) // size}" if isinstance(at, Span) else ""
            message = f"{what} of {name} are {np.round(row, 6).tolist()}{when}, with sum {row.sum():.10g}."
            raise InputError("bad-process", message, remedy, process.arguments.labels[0].place)
