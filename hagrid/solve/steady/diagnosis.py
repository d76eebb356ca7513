"""Say why a search for a steady state failed, from the closest point that it found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hagrid.agents.interface import StationaryAgents
from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, listing
from hagrid.numerics.dense import DenseTrial
from hagrid.numerics.guesses import incidence
from hagrid.numerics.newton import Converged, Iterate
from hagrid.solve.steady.equations import StaticEquations

# A mean holding this far up its grid, or no further, shows that nearly everybody is at that end.
PILED, _EMPTY = 0.9, 1e-6


class _Cause(NamedTuple):
    finding: str
    remedy: str = ""


def explained(equations: StaticEquations, closest: Iterate[DenseTrial], what: str) -> HagridError:
    """Agents take the blame only if they have no solution, or all else holds. Otherwise it may be the prices'."""
    x, causes = closest.x, list[_Cause]()
    error: HagridError = equations.failure(closest, what)
    for stationary in equations.agents(x):
        try:
            notices = stationary.inspect()
            causes += list(_at_ends(stationary)) or [_Cause(notice.message) for notice in notices]
        except InputError as fault:
            return fault
        except HagridError as fault:
            if isinstance(closest, Converged) or not np.isfinite(stationary.sums).all():
                error, causes = fault, []
                break
            causes.append(_Cause(fault.message, fault.remedy))
    findings, remedies = [cause.finding for cause in causes], [cause.remedy for cause in causes if cause.remedy]
    if prices := _prices(equations, x):
        findings.insert(0, f"That is at {prices}, and no other values that were tried did better.")
    if unset := _unset_levels(equations, len(x)):
        remedies.insert(0, f"A varexo is 0 unless initval sets it: if {listing(unset)} is a level, give it a value.")
    error.message += f"\n{' '.join(findings)}" if findings else ""
    error.remedy = " ".join([*remedies, error.remedy])
    return error


def heights(stationary: StationaryAgents) -> dict[str, float]:
    """Where each chosen state's mean lies between the ends of its grid, from 0 to 1."""
    own = stationary.underlying
    holdings = zip(own.holdings(own.fields).items(), own.block.nodes)
    return {name: (mean - nodes[0]) / (nodes[-1] - nodes[0]) for (name, mean), nodes in holdings}


def _prices(equations: StaticEquations, x: Array) -> str:
    read = equations.read_by_households()
    return listing(f"{name} = {value:.4g}" for name, value in zip(equations.unknowns, x) if name in read)


def _at_ends(stationary: StationaryAgents) -> Iterator[_Cause]:
    for (name, height), nodes in zip(heights(stationary).items(), stationary.underlying.block.nodes):
        if height > PILED:
            where, cause = f"top of the grid, {name} = {nodes[-1]:g}", "patient for their return, or that end is below"
        elif height < _EMPTY:
            where = f"bottom of the grid, {name} = {nodes[0]:g}"
            cause = "impatient for their return, or that end is above"
        else:
            continue
        finding = f"Nearly all of '{stationary.block.name}' are at the {where}."
        yield _Cause(finding, f"Either they are too {cause} what they are asked to hold.")


def _unset_levels(equations: StaticEquations, unknowns: int) -> list[str]:
    """The varexo left at 0 that are no shocks, and that households read or that wipe a variable out of an equation."""
    program = equations.economy.program
    known = {
        *program.definitions,
        *equations.unknowns,
        *(name for each in program.shocks for name in (each.first, each.second)),
    }
    unset = [name for name in program.exogenous if name not in known and equations.start[name] == 0]
    if program.script or not unset:
        return []

    def dependences(**changes: np.float64) -> int:
        return int(incidence(equations.without_agents(changes), np.ones(unknowns)).sum())

    read, at_zero = equations.read_by_households(), dependences()
    return [name for name in unset if name in read or dependences(**{name: np.float64(0.7)}) > at_zero]
