"""What the experiments need of a second-order solution, with agents or without."""

from collections.abc import Callable
from typing import Protocol

from hagrid.agents.capabilities import ByWealth
from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.methods.second_order.coverage import second_derivatives
from hagrid.methods.second_order.recursive import RecursiveExpansion
from hagrid.runtime.records import Experiment
from hagrid.solve.linear.moments import Covariances, Process
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.path import Path


class Expansion(Protocol):
    """Tables have a row for each date and a column for each series. They are second derivatives, so
    half of each is added to a first-order path. Shocks are numbered as in the `process`. `notices` are the
    warnings from making it, and no method adds to them.
    """

    notices: tuple[Notice, ...]

    @property
    def process(self) -> Process:
        """The first-order solution."""

    def curvature(self, path: Path) -> Array:
        """The second derivative of the perfect-foresight path in the size of its shocks and initial gaps."""

    def impulse_curvature(self, shock: int, periods: int) -> Array: ...

    def risk(self, periods: int) -> Array:
        """What the prospect of every shock does, from the steady state on, while none is drawn."""

    def added_risk(
        self, shock: int, profile: Callable[[Array], Array], periods: int
    ) -> tuple[Array, dict[str, ByWealth]]:
        """The same for `profile(t)` times one shock's variance in period t + 1.

        Also gives the changes of each block's choices at date 0, which are already halved.
        """

    def mean(self) -> Array:
        """The mean of the second derivatives in the long run, or NaN where it has no limit."""

    def pruned_covariances(self) -> Covariances | None:
        """With the fourth-order terms that Dynare's pruning adds, or None where they are not known."""

    def simulate(self, draws: Array) -> Array:
        """The second derivatives along a history of shocks, risk included."""


def expand(
    experiment: Experiment, linear: LinearSolution, impulses: dict[str, Array], periods: int | None = None
) -> Expansion:
    """Raises if the method does not cover the model. With agents, shocks are followed for `periods`."""
    derivatives = second_derivatives(linear, experiment)
    if linear.state_space:
        return RecursiveExpansion(linear, derivatives, impulses)
    from hagrid.methods.second_order.sequences import SequenceExpansion

    return SequenceExpansion(experiment.name, linear, derivatives, impulses, periods)
