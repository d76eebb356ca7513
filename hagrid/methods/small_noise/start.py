"""What every small-noise experiment starts from, and the solver that finds it."""

from dataclasses import KW_ONLY, dataclass
from typing import cast

from hagrid.methods.small_noise.blocks import EquationBlocks
from hagrid.methods.small_noise.expansion.period import Expansion
from hagrid.methods.small_noise.steady.cloud import StationaryCloud
from hagrid.methods.small_noise.steady.first import first_steady_state
from hagrid.methods.small_noise.steady.state import ZeroNoiseSteadyState, random_walks
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.solutions import Solver
from hagrid.solve.steady.linearisation import Linearisation
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Reach, Strategy


@dataclass(frozen=True, eq=False)
class CloudSolution(LinearSolution):
    """Exists only if the states stay put, and the solution near the first steady state is unique."""

    _: KW_ONLY
    clouds: list[StationaryCloud]
    blocks: EquationBlocks
    zero_noise: ZeroNoiseSteadyState
    walks: list[str]


def _linearise(steady: SteadyState, _earlier: LinearSolution | None) -> CloudSolution:
    clouds = cast("list[StationaryCloud]", list(steady.agents))
    blocks = EquationBlocks(steady.economy.program, steady.economy.system)
    zero_noise = ZeroNoiseSteadyState.of(blocks, steady.values, [(x.points, x.groups.masses) for x in clouds])
    Expansion(blocks, zero_noise, None)  # It raises if the solution is not unique.
    evidence = "the states stay put, and the aggregates have as many unstable roots as they need"
    walks = random_walks(blocks, steady.values)
    return CloudSolution(
        steady, Linearisation(steady), evidence, clouds=clouds, blocks=blocks, zero_noise=zero_noise, walks=walks
    )


SOLVER = Solver((Strategy(first_steady_state, Reach.NOTHING),), _linearise)
