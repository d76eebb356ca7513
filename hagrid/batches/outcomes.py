"""What a worker is asked to do, and what it makes of one case."""

import math
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hagrid.errors import HagridError, SolveError
from hagrid.formats import with_nulls
from hagrid.results.records import ANSWERED_IN_DETAILS, ExperimentRecord, ResultRecord, without_agents
from hagrid.results.storage import data_files
from hagrid.solve.solutions import Start

if TYPE_CHECKING:
    from hagrid.api.model import Model


class Job(NamedTuple):
    """What all cases share."""

    model: "Model"
    only: list[str] | None
    order: int | None
    agents: bool


class Outcome(NamedTuple):
    """`record` is strict JSON, and `files` are the saved result, if there is one."""

    record: dict[str, Any]
    files: dict[str, bytes]


def failed(error: HagridError, **more: float) -> Outcome:
    return Outcome({"status": "failed", "error": error.to_dict(), **more}, {})


def solve_case(job: Job, values: Mapping[str, float], start: Start) -> tuple[Outcome, Start]:
    """`start` has the stages of the last case that was solved whole. Also gives the next case's."""
    started = time.perf_counter()
    try:
        outcome, start = _solve(job, values, start)
    except MemoryError:
        outcome = failed(SolveError("out-of-memory", "There is not enough memory.", "Use fewer jobs."))
    except HagridError as error:
        outcome = failed(error)
    except Exception as error:  # A bug that one case meets must not cost the others.
        message = f"hagrid itself failed, with {type(error).__name__}: {error}"
        outcome = failed(SolveError("internal-error", message, "This is a bug. Solve the case alone to see where."))
    outcome.record["seconds"] = round(time.perf_counter() - started, 4)
    return outcome, start


def _solve(job: Job, values: Mapping[str, float], start: Start) -> tuple[Outcome, Start]:
    record: dict[str, Any] = {"status": "ok"}
    try:
        result, start = job.model._solve(values, job.only, job.order, start=start)
    except HagridError as error:
        if error.partial is None:
            raise
        result, record = error.partial, failed(error).record
    numbers = {
        "parameters": result.parameters,
        "steady_state": result.steady_state,
        "outcomes": {f"{name}.{key}": x for name, each in result.items() for key, x in _headlines(each, result)},
    }
    if any(math.isfinite(target["weight"]) for target in result.calibration.get("targets", ())):
        numbers["outcomes"]["calibration.distance"] = result.calibration["distance"]
    record |= with_nulls({key: {name: float(x) for name, x in named.items()} for key, named in numbers.items()})
    record["warnings"] = [notice._asdict() for notice in result.warnings]
    return Outcome(record, data_files(result if job.agents else without_agents(result))), start


def _headlines(experiment: ExperimentRecord, result: ResultRecord) -> Iterator[tuple[str, float]]:
    """An experiment in a few numbers for each variable. The first are those that the figures show."""
    if experiment.kind in ANSWERED_IN_DETAILS:
        yield from _leaves(experiment.details)
    gaps = {name: path - experiment.initial_steady_state[name] for name, path in experiment.paths.items()}
    yield from ((f"peak.{name}", gap[np.argmax(np.abs(gap))]) for name, gap in gaps.items())
    yield from ((f"impact.{name}", gap[0]) for name, gap in gaps.items())
    yield from _leaves(
        {key: experiment.moments[key] for key in ("welfare", "std", "mean") if key in experiment.moments}
    )
    if experiment.policy or experiment.steady_state != result.steady_state:
        yield from _leaves({"steady_state": experiment.steady_state})
    if experiment.kind not in ANSWERED_IN_DETAILS:
        yield from _leaves(experiment.details)


def _leaves(tree: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}.{name}", number) for name, number in _leaves(value))
        elif isinstance(value, int | float):
            yield key, value
