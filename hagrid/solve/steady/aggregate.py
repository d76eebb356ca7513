"""A steady state from the guesses, where the equations are cheap to evaluate."""

from dataclasses import replace

from hagrid.errors import SolveError
from hagrid.numerics.newton import Failed
from hagrid.numerics.roots import find_root
from hagrid.runtime.points import Point
from hagrid.solve.steady.diagnosis import explained
from hagrid.solve.steady.equations import static_equations
from hagrid.solve.steady.state import SteadyState
from hagrid.solve.steady.strategy import Budget, Reach, Search

# A closed form is wrong if it misses by this share of its value, or of the second number if that is larger.
_CLOSED_FORM_GAP, _LEAST_VALUE = 1e-7, 1e-3


def from_guesses(search: Search) -> SteadyState:
    problem = search.problem
    equations = static_equations(problem)
    root = find_root(
        equations,
        equations.vector(equations.start),
        equations.marks(problem.guessed),
        thorough=Reach.FAR in search.budget.reach,
        preference=equations.preference(problem.guessed),
    )
    if isinstance(root, Failed):
        raise explained(equations, root.closest, "The steady state")
    return equations.steady_state(problem, root)


def without_closed_forms(search: Search) -> SteadyState | None:
    """Take steady_state_model as no more than guesses. If the root that follows differs, a line of it is wrong."""
    problem = replace(search.problem, imposes_closed_forms=False)
    steady = search.find(problem, None, Budget(Reach.GUESSES | Reach.FAR))
    if isinstance(steady, SolveError):
        return None
    calibration = problem.program.calibration
    gaps = calibration.closed_forms.values(Point(steady.values))
    for name, label, gap in zip(calibration.known, calibration.closed_forms.labels, gaps):
        value = steady.values[name]
        if not abs(gap) <= _CLOSED_FORM_GAP * max(abs(value), _LEAST_VALUE):
            message = f"steady_state_model gives {name} = {value - gap:.8g}, but the equations give {value:.8g}."
            raise SolveError("wrong-steady-state", message, "Mend that line, or move it to initval.", label.place)
    return steady
