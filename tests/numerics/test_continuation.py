import numpy as np
import pytest
from systems import dense_system

from hagrid.numerics.continuation import Stalled, Strides, continuation
from hagrid.numerics.newton import Converged, Failed, newton


def stage(function):
    """A few steps of Newton's method, too few to go the whole way at once."""
    return lambda p, start: newton(dense_system(lambda x: [function(x[0], p)]), start, steps=6)


def test_it_reaches_what_newton_alone_does_not():
    solve = stage(lambda x, p: np.exp(x + 40 * p) - 1)
    assert isinstance(solve(1.0, np.zeros(1)), Failed)
    assert continuation(solve, np.zeros(1), Strides(60, shortest=1e-4)).x == pytest.approx([-40])


def test_it_stalls_at_a_fold():
    """x^2 = 0.6 - p has no root beyond p = 0.6."""
    outcome = continuation(stage(lambda x, p: x**2 - 0.6 + p), np.sqrt([0.6]), Strides(60))
    assert isinstance(outcome, Stalled)
    assert 0.59 < outcome.reached <= 0.6
    assert outcome.solved == pytest.approx(np.sqrt(0.6 - outcome.reached))


@pytest.mark.parametrize(("stages", "kind"), [(1, Stalled), (2, Stalled), (3, Converged)])
def test_a_solved_stage_short_of_the_end_is_no_solution(stages, kind):
    outcome = continuation(stage(lambda x, p: x - p), np.zeros(1), Strides(stages))
    assert type(outcome) is kind
    assert hasattr(outcome, "x") == (kind is Converged)


def test_the_secant_is_exact_for_a_solution_that_is_linear_in_the_parameter():
    misses = []

    def solve(p, start):
        misses.append(abs(start[0] - 3 * p))
        return stage(lambda x, p: x - 3 * p)(p, start)

    outcome = continuation(solve, np.array([3.0]), Strides(20, first=0.1, longest=0.2), lambda share: 1e-3**share)
    assert outcome.x == pytest.approx([3e-3])
    assert len(misses) > 4 and max(misses[1:]) < 1e-12
