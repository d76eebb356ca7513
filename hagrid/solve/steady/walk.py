"""Reach a calibration at which the file's guesses fail, by a chain of solved neighbours.

The guesses were written for the file's own parameters p0. The steady state at p is followed along
p0 + s (p - p0) from s = 0 to 1, each step a Newton search from the secant through the last two. The chain
depends on p alone, so a batch's case comes out as `solve` has it, whichever other cases there are.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from hagrid import progress
from hagrid.errors import HagridError, InputError
from hagrid.runtime.points import Values
from hagrid.solve.economy import SteadyState
from hagrid.solve.steady.search import calibrate

if TYPE_CHECKING:
    from hagrid.solve.session import Session

# Short steps keep to one branch.
_LONGEST_STEP = 0.125
# The first step, and how many may fail. With households, each failure takes seconds.
_WITHOUT_AGENTS, _WITH_AGENTS = (2.0**-10, 24), (_LONGEST_STEP, 3)
# A share of the way at which no count stays whole.
_ODD_SHARE = 0.3183098861837907


def from_file_values(session: Session, fixed: Values) -> SteadyState | None:
    """The session's steady state under the calibrating policy, if the chain gets there. `fixed` is not calibrated."""
    program, overrides = session.program, session.overrides
    held = {name: value for name, value in overrides.items() if not _can_move(session, name)}
    if len(held) == len(overrides):
        return None
    with progress.stage("from the file's own values"):
        try:
            steady = type(session)(program, held, session.refinements, solving=False).steady(program.calibration.policy)
        except HagridError:
            return None
        return None if steady.drifting else _followed(session, fixed, steady)


def _followed(session: Session, fixed: Values, steady: SteadyState) -> SteadyState | None:
    first, last = steady.values, session.start
    given = [name for name in last if name in fixed or name not in session.program.calibration.unknowns]
    step, failures_left = _WITH_AGENTS if steady.economy.optimisers else _WITHOUT_AGENTS
    done, slopes = 0.0, Values()
    while done < 1 and failures_left:
        share = min(done + step, 1.0)
        values = last | {name: last[name] + (1 - share) * (first[name] - last[name]) for name in given if share < 1}
        ahead = steady.values | {name: steady.values[name] + (share - done) * x for name, x in slopes.items()}
        try:
            economy = session.economy.laid_out(values, coarse=False)
            found = calibrate(economy, values, fixed, thorough=False, near=replace(steady, values=ahead))
        except HagridError:
            step, failures_left = step / 2, failures_left - 1
            continue
        slopes = {name: (found.values[name] - x) / (share - done) for name, x in steady.values.items()}
        steady, done, step = found, share, min(2 * step, _LONGEST_STEP)
    return steady if done == 1 else None


def _can_move(session: Session, name: str) -> bool:
    """A grid's size cannot, nor a parameter that has no other value."""
    program, value = session.program, session.overrides[name]
    others = {key: x for key, x in session.overrides.items() if key != name}
    try:
        own = type(session)(program, others, solving=False).start[name]
        type(session)(program, others | {name: value + _ODD_SHARE * (own - value)}, solving=False)
    except InputError:
        return False
    return bool(own != value) or name in program.calibration.unknowns
