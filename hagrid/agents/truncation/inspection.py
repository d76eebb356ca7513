"""What may be amiss with a truncation, before any shock."""

from collections.abc import Iterator

import numpy as np

from hagrid.agents.truncation.aggregation import Aggregation
from hagrid.errors import Notice

# The histories' constrained mass may miss the whole distribution's by this much without a warning.
_NOTABLE_MASS = 0.01


def warnings_of(constants: Aggregation, follows_bewley: bool) -> Iterator[Notice]:
    """`follows_bewley` unless the file sets the mass to be constrained."""
    name = constants.record.name
    bound = sum(constants.bound_mass)
    held, chosen = (float(np.sum(constants.mass * x)) for x in (constants.held, constants.chosen))
    if not np.array_equal(constants.held, constants.chosen):
        message = (
            f"No set of constrained histories of '{name}' was found that reproduces itself. The policy is optimal "
            f"with a mass of {held:.3g} constrained, but its own distribution would constrain {chosen:.3g}. "
            "The optimum can be sensitive to this: try some values of constrained_mass."
        )
        yield Notice("no-fixed-point", message)
    if follows_bewley and abs(held - bound) > max(_NOTABLE_MASS, min(held, bound)):
        message = (
            f"The constrained histories of '{name}' have a mass of {held:.3g}, where the whole distribution has "
            f"{bound:.3g} on its bound. Responses may be far from its own. A longer truncation has finer histories."
        )
        yield Notice("constrained-mass", message)
    if constants.is_unfitted:
        message = (
            f"No positive weights make the Euler equation of '{name}' hold on its histories. Each has its members' "
            "mean marginal utility instead, and a constant makes up the difference."
        )
        yield Notice("history-weights", message)
