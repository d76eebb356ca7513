"""Exogenous individual states: their values, and the chain that they follow together."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from hagrid.agents.households.cross_section import CrossSection
from hagrid.agents.tolerances import SUMS_TO_ONE
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.numerics.tolerances import ROUNDING
from hagrid.runtime.points import whole_number
from hagrid.runtime.records import Formula, Process, Ref, short_name

_MOST_STATES = 2000
# A complex step subtracts nothing, so it can be small enough to leave no error at all.
COMPLEX_STEP = 1e-30
# A second derivative by complex steps does subtract. This balances its rounding against its truncation.
_SECOND_STEP = 2e-5


class Chain(NamedTuple):
    """`transition[i, j]` is the chance of going from i to j. `weights` is the mass of each state's type."""

    values: Array
    transition: Array
    weights: Array


class Exogenous(NamedTuple):
    """The product of independent chains. `values` has a column vector for each process."""

    chains: list[Chain]
    values: dict[tuple[str, int], Array]
    transition: Array
    weights: Array


def exogenous(processes: Sequence[Process], section: CrossSection) -> Exogenous:
    return _discretised(processes, _arguments(processes, section))


def exogenous_by_date(processes: Sequence[Process], sections: Sequence[CrossSection]) -> Iterator[Exogenous]:
    """Raises the fault of the first date that has one. Dates with the same arguments share their chain."""
    known: dict[bytes, Exogenous] = {}
    for date, section in enumerate(sections):
        arguments = _arguments(processes, section)
        key = arguments.tobytes()
        if key not in known:
            known[key] = _discretised(processes, arguments)
            if fault := fault_in(processes, known[key].chains, f" in period {date}"):
                raise fault
        yield known[key]


def _arguments(processes: Sequence[Process], section: CrossSection) -> Array:
    return np.array([value for process in processes for value in process.arguments.values(section)], dtype=float)


def _argument_slopes(processes: Sequence[Process], section: CrossSection, moved: Ref) -> Array:
    parts = [np.zeros(len(process.arguments.labels)) for process in processes]
    for part, process in zip(parts, processes):
        for slopes in (process.arguments.slopes, process.arguments.steady_slopes):
            for (row, ref), slope in zip(slopes.entries, slopes.kernel(section)):
                part[row] += slope * (ref == moved)
    return np.concatenate(parts)


def _discretised(processes: Sequence[Process], arguments: Array) -> Exogenous:
    """It is analytic in the arguments, which may be complex."""
    ends = np.cumsum([len(process.arguments.labels) for process in processes], dtype=int)
    chains = [_chain(process, part) for process, part in zip(processes, np.split(arguments, ends))]
    size = np.prod([len(chain.values) for chain in chains])
    if size > _MOST_STATES:
        message = f"The block has {size:,} exogenous states; the limit is {_MOST_STATES:,}."
        raise InputError("too-large", message, "Use fewer.", processes[0].arguments.labels[0].place)
    mesh = np.meshgrid(*(chain.values for chain in chains), indexing="ij")
    return Exogenous(
        chains,
        {(process.name, 0): values.reshape(-1, 1) for process, values in zip(processes, mesh)},
        reduce(np.kron, (chain.transition for chain in chains), np.ones((1, 1))),
        reduce(np.kron, (chain.weights for chain in chains), np.ones(1)),
    )


def exogenous_slopes(processes: Sequence[Process], section: CrossSection, moved: Ref) -> Exogenous:
    """Derivatives by one input, exact to rounding, by a complex step through the discretisation."""
    step = 1j * COMPLEX_STEP * _argument_slopes(processes, section, moved)
    return _imaginary_sum(processes, _arguments(processes, section), [(1 / COMPLEX_STEP, step)])


def exogenous_curvature(
    processes: Sequence[Process], section: CrossSection, first: Ref, second: Ref, bends: dict[int, float]
) -> Exogenous:
    """Second derivatives by two inputs. `bends` has those of the arguments, by their index.

    For analytic f and k = sqrt(i), Im f(x + k d) + Im f(x - k d) = f''(d, d) up to terms of sixth order in d.
    """
    arguments = _arguments(processes, section)
    steps = [(1 / COMPLEX_STEP, 1j * COMPLEX_STEP * np.array([bends.get(k, 0.0) for k in range(len(arguments))]))]
    one, other = (_argument_slopes(processes, section, ref) for ref in (first, second))
    if one.any() and other.any():
        a, b = (_SECOND_STEP / np.abs(x).max() for x in (one, other))
        directions = product((1, -1), (1, -1))
        steps += [(sign / (4 * a * b), way * 1j**0.5 * (a * one + sign * b * other)) for sign, way in directions]
    return _imaginary_sum(processes, arguments, steps)


def _imaginary_sum(processes: Sequence[Process], arguments: Array, steps: list[tuple[float, Array]]) -> Exogenous:
    """Each step has a factor, for the imaginary part of what the arguments give when moved by it."""
    factors = [x for x, _ in steps]
    moved = [_discretised(processes, arguments + step) for _, step in steps]

    def combined(parts: list[Array]) -> Array:
        return np.tensordot(factors, np.imag(parts), 1)

    values = {key: combined([each.values[key] for each in moved]) for key in moved[0].values}
    return Exogenous([], values, combined([x.transition for x in moved]), combined([x.weights for x in moved]))


def _chain(process: Process, arguments: Array) -> Chain:
    """Listed kinds give their values and then their weights or matrix; the others are autoregressions."""
    if process.kind == "types":
        values, weights = arguments.reshape(2, -1)
        return Chain(values, np.eye(len(values)), weights)
    if process.kind == "chain":
        size = int(np.sqrt(len(arguments)))
        return Chain(arguments[:size], arguments[size:].reshape(size, size), np.ones(size))
    persistence, spread, states, width, *mean = arguments
    formula = Formula(process.arguments.labels[0], process.arguments.values)
    size = whole_number(formula, np.nan_to_num(states.real, posinf=0.0), "The number of states", 1)
    if size > _MOST_STATES:
        raise InputError(
            "too-large", f"A process has at most {_MOST_STATES:,} states.", "Use fewer.", formula.label.place
        )
    if process.kind == "rouwenhorst":
        width = np.sqrt(size - 1)
        transition = _rouwenhorst(persistence, size)
    else:
        transition = _tauchen(persistence, width, size)
    if not (abs(persistence.real) < 1 and spread.real >= 0 and np.isfinite(transition).all()):
        return Chain(np.full(size, np.nan), np.full((size, size), np.nan), np.ones(size))
    values = np.exp(spread * width * (np.linspace(-1, 1, size) if size > 1 else np.zeros(1)))
    if mean:
        stationary = np.linalg.solve((np.eye(size) - transition + 1).T, np.ones(size))
        values = values * mean[0] / (stationary @ values)
    return Chain(values, transition, np.ones(size))


def _rouwenhorst(persistence: complex, size: int) -> Array:
    """The number of coins showing heads, out of size - 1, when each stays with chance (1 + persistence)/2."""
    stay = (1 + persistence) / 2
    of_heads: list[Array] = [np.ones(1)]
    for _ in range(size - 1):
        of_heads.append(np.convolve(of_heads[-1], [1 - stay, stay]))
    return np.array([np.convolve(of_heads[heads], of_heads[size - 1 - heads][::-1]) for heads in range(size)])


def _tauchen(persistence: complex, width: complex, size: int) -> Array:
    """Normal probabilities between the midpoints of nodes that span `width` stationary deviations each way."""
    from scipy.special import ndtr

    nodes = width * np.linspace(-1, 1, size)
    edges = ((nodes[1:] + nodes[:-1]) / 2 - persistence * nodes[:, None]) / np.sqrt(1 - persistence**2)
    return np.asarray(np.diff(ndtr(edges), axis=1, prepend=0.0, append=1.0))


def fault_in(processes: Sequence[Process], chains: Sequence[Chain], when: str = "") -> InputError | None:
    for process, chain in zip(processes, chains):
        name = short_name(process.name)
        place = process.arguments.labels[0].place
        if not np.isfinite(chain.values).all():
            remedy = "Persistence must lie between -1 and 1, and a standard deviation be at least 0."
            return InputError("bad-process", f"The values of {name} are not finite{when}.", remedy, place)
        rows = chain.weights[None] if process.kind == "types" else chain.transition
        if not _improper(rows):
            continue
        for index, row in enumerate(rows):
            if _improper(row[None]):
                what = "The weights" if process.kind == "types" else f"In row {index + 1}, the probabilities"
                message = f"{what} of {name} are {np.round(row, 6).tolist()}{when}, with sum {row.sum():.10g}."
                remedy = "They must be at least 0, and sum to 1. Row i holds the chances of moving from value i."
                return InputError("bad-process", message, remedy, place)
    return None


def _improper(rows: Array) -> bool:
    return not (rows.min() >= -ROUNDING and np.abs(rows.sum(axis=1) - 1).max() <= SUMS_TO_ONE)
