"""Add a truncation's accuracy to an answer."""

import numpy as np

from hagrid.agents.capabilities import AlongPath, AlongSimulation
from hagrid.arrays import Array
from hagrid.methods.task import Answer
from hagrid.runtime.points import Span
from hagrid.solve.economy import Economy
from hagrid.solve.linear.moments import MovingAverage, Process
from hagrid.solve.paths.path import Path


def assessed(answer: Answer, along: Path | tuple[Process, Array] | None = None) -> Answer:
    """Along a path, or along the simulation of a process with these draws. Other models' answers stay as they are."""
    economy = answer.linear.economy
    if not economy.is_truncated:
        return answer
    details = {}
    for index, stationary in enumerate(answer.linear.steady.agents):
        if accuracy := stationary.truncation_accuracy(answer.name, _as_block_sees(along, economy, index)):
            details[stationary.block.name] = accuracy.details
            answer = answer.warned(*accuracy.notices)
    return answer._replace(details=(answer.details or {}) | {"truncation": details})


def _as_block_sees(
    along: Path | tuple[Process, Array] | None, economy: Economy, index: int
) -> AlongPath | AlongSimulation | None:
    def inside(series: Array, margin: int) -> Span:
        return Span({}, series=series, columns=economy.columns, start=margin, stop=len(series) - margin)

    if along is None:
        return None
    if isinstance(along, Path):
        fields = along.fields[index] if along.fields else None
        return AlongPath(inside(along.deviations, along.equations.margin), along.equations.initial[index], fields)
    process, draws = along
    assert isinstance(process, MovingAverage)
    reach = economy.program.reach
    padded = np.pad(process.responses, ((reach, reach), (0, 0), (0, 0)))
    return AlongSimulation([inside(series, reach) for series in np.moveaxis(padded, 2, 0)], draws)
