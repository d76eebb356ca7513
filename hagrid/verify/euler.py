"""How well households' first-order conditions hold between the nodes of their grid."""

from collections.abc import Iterator

from hagrid.solve.steady.state import SteadyState
from hagrid.verify.checks import Check

# A mean relative error above this, a mistake of one unit in every thousand, earns a warning.
_NOTABLE = 1e-3


def check_euler_errors(steady: SteadyState, subject: str) -> Iterator[Check]:
    for stationary in steady.agents:
        for equation, mean, largest in stationary.underlying.euler_errors():
            detail = f"off the grid, {equation} errs by {mean:.0e} on average, {largest:.0e} at most"
            yield Check("euler", subject, "warning" if mean > _NOTABLE else "ok", mean, detail)
