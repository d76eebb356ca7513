"""Find a later period's steady state at zero noise, from that of the period before."""

from collections.abc import Sequence

import numpy as np

from hagrid.arrays import Array
from hagrid.methods.small_noise.blocks import EquationBlocks
from hagrid.methods.small_noise.steady.diagnosis import TOO_NOISY, no_steady_state
from hagrid.methods.small_noise.steady.problem import Anchors, ZeroNoiseProblem
from hagrid.methods.small_noise.steady.state import ZeroNoiseSteadyState, random_walks
from hagrid.numerics.newton import Converged, closest

# Far below the equations' weight of 1, so that the recursive states give way where the two conflict.
_ANCHOR_WEIGHT = 1e-4


def steady_state_with(
    blocks: EquationBlocks, guess: ZeroNoiseSteadyState, recursive: Sequence[Array]
) -> ZeroNoiseSteadyState:
    """The steady state that has these recursive states at each cloud's points, or the nearest to them.

    An aggregate that follows a random walk keeps its guess.
    """
    anchors = [
        Anchors(block.cloud.recursive, states, np.full(states.shape[1], _ANCHOR_WEIGHT))
        for block, states in zip(blocks, recursive)
        if block.cloud
    ]
    walks = random_walks(blocks, guess.values)
    for rough in (False, True):
        problem = ZeroNoiseProblem(blocks, guess, [x for x in blocks.variables if x not in walks], anchors, rough)
        x = problem.packed(guess)
        found = problem.solve(x if rough else x - problem(x).step(pulled=True))
        if isinstance(found, Converged):
            return found.trial.steady
    raise no_steady_state(
        closest(found), blocks.labels, "near the distribution that the agents have reached", TOO_NOISY
    )
