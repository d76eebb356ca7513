"""Say why a model has no steady state at zero noise."""

from collections.abc import Iterable, Iterator

import numpy as np

from hagrid.errors import Place, SolveError, listing
from hagrid.methods.small_noise.blocks import EquationBlock, stacked
from hagrid.methods.small_noise.steady.problem import ZeroNoiseTrial
from hagrid.methods.small_noise.steady.state import is_multiplier
from hagrid.numerics.newton import Iterate
from hagrid.runtime.records import Label, short_name
from hagrid.solve.failures import worst_equations

# A search that ends within this residual has found what there is, and was not merely lost.
_NEAR = 0.05
# A residual above these is no rounding: in a law of motion, which reads only what is given, and in a forward-looking
# equation, which also reads what the search has found.
_LAW_MISSED, _CHOICE_MISSED = 1e-9, 1e-7
TOO_NOISY = "The shocks may be too large for this method: use smaller ones, or fewer periods."


def state_moves(states: Iterable[str], place: Place | None, reason: str = "") -> SolveError:
    message = f"At zero noise, the state {listing(states)} does not stay put{reason}."
    remedy = (
        "A small-noise expansion needs every individual state to keep any value that it starts with. Put a slow "
        "drift inside SMALL(...), as in e = e(-1) - SMALL((1 - rho)*e(-1)) + shock. Agents need one discount "
        "factor, and a return that can adjust to it."
    )
    return SolveError("state-moves", message, remedy, place)


def no_steady_state(outcome: Iterate[ZeroNoiseTrial], labels: list[Label], where: str, remedy: str) -> SolveError:
    names = outcome.trial.labelled(labels)
    sizes = np.nan_to_num(np.abs(outcome.errors), nan=np.inf)
    # For each equation, the row of the point at which it fails most.
    worst = list({names[row]: row for row in np.argsort(sizes, kind="stable")}.values())
    residuals = outcome.trial.residual[None, worst]
    report, place = worst_equations(outcome.errors[None, worst], residuals, [names[row] for row in worst])
    message = f"No values were found that stay put at zero noise, {where}. {report}"
    return SolveError("no-steady-state", message, remedy, place)


def why_no_steady_state(outcome: Iterate[ZeroNoiseTrial], labels: list[Label]) -> SolveError:
    for index, block in enumerate(outcome.trial.problem.blocks):
        for states, label in _unsteady(outcome, index, block):
            names = (short_name(name) for name in states)
            return state_moves(names, label.place, f": no constant values meet {label}")
    remedy = "Check the guesses in initval and on the agents' var line."
    return no_steady_state(outcome, labels, "at the first distribution", remedy)


def _unsteady(outcome: Iterate[ZeroNoiseTrial], index: int, block: EquationBlock) -> Iterator[tuple[list[str], Label]]:
    """A state's own law of motion that fails at its given values; then a forward-looking equation that fails."""
    if not block.cloud:
        return
    steady = outcome.trial.steady
    states = list(block.cloud.initial)
    entries = block.equations.slopes.entries
    points = steady.points[index].copy()
    points[:, [block.fields.index(x) for x in states]] = outcome.trial.problem.anchors[index].targets[:, : len(states)]
    misses = np.abs(stacked(block.equations.values(block.window(steady.values, points)), len(points))).max(axis=0)
    read = {row: {ref for each, ref in entries if each == row} for row in range(block.size)}
    read = {row: refs for row, refs in read.items() if not any(is_multiplier(ref.name) for ref in refs)}
    chosen = {*block.cloud.guesses, *outcome.trial.problem.names}
    laws = [row for row, refs in read.items() if not any(ref.name in chosen for ref in refs)]
    for row in laws:
        if misses[row] > _LAW_MISSED and block.fields[row] in states:
            yield [block.fields[row]], block.equations.labels[row]
    assets = [name for name in states if block.fields.index(name) not in laws]
    for row, refs in read.items():
        if assets and outcome.error < _NEAR and misses[row] > _CHOICE_MISSED and any(ref.lag > 0 for ref in refs):
            yield assets, block.equations.labels[row]
