"""Say why no path was found."""

from hagrid.errors import SolveError
from hagrid.numerics.newton import Iterate
from hagrid.solve.failures import worst_equations
from hagrid.solve.paths.trials import PathTrial


def no_path(closest: Iterate[PathTrial], reached: float) -> SolveError:
    """`closest` is the best trial of the whole problem. Agents that cannot be solved there raise their own error."""
    trial = closest.trial
    for transition in trial.transitions:
        transition.inspect()
    shape, labels = trial.equations.shape, trial.equations.linear.economy.labels
    report, place = worst_equations(closest.errors.reshape(shape), trial.residual.reshape(shape), labels, dated=True)
    message = f"No path was found; the solver reached {min(reached, 0.99):.0%} of the shocks and initial gaps. {report}"
    remedy = "Try a smaller shock, a longer horizon, or method = linear. There may be no equilibrium this far out."
    if trial.search.obstacle:
        remedy += f" On the way: {trial.search.obstacle.message}"
    return SolveError("no-convergence", message, remedy, place)
