"""Add a truncation's accuracy to an answer."""

from hagrid.arrays import Array
from hagrid.methods.task import Answer
from hagrid.solve.linear.moments import Process
from hagrid.solve.paths.path import Path


def assessed(answer: Answer, course: Path | tuple[Process, Array] | None = None) -> Answer:
    """Along a path, or along the simulation of a process with these draws. Other models' answers stay as they are."""
    if not answer.linear.economy.is_truncated:
        return answer
    from hagrid.methods.truncation.accuracy import assess

    details, notices = assess(answer.name, answer.linear.steady, course)
    return answer._replace(details=(answer.details or {}) | details).warned(*notices)
