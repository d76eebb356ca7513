import numpy as np
import pytest
from systems import dense_system

from hagrid.numerics.newton import Converged, Failed, closest, newton


def test_a_circle_meets_a_line_where_it_should():
    outcome = newton(dense_system(lambda x: [x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] + 1]), np.array([5.0, 9.0]))
    assert outcome.x == pytest.approx([3, 4], rel=1e-10)


def test_the_digits_double_at_each_step():
    points, system = [], dense_system(lambda x: [x[0] ** 2 - 2])
    newton(lambda x: points.append(x[0]) or system(x), np.array([1.0]))
    assert points[:4] == pytest.approx([1, 3 / 2, 17 / 12, 577 / 408], rel=1e-14)


def test_a_step_that_overshoots_is_shortened():
    """Full steps on arctan diverge from beyond 1.39."""
    assert newton(dense_system(lambda x: [np.arctan(x[0] - 1)]), np.array([4.0])).x == pytest.approx([1])


def test_a_step_out_of_the_domain_is_shortened():
    assert newton(dense_system(lambda x: [np.log(x[0]) + 3]), np.array([10.0])).x == pytest.approx([np.exp(-3)])


def test_a_tiny_residual_is_still_solved_to_many_digits():
    outcome = newton(dense_system(lambda x: [x[0] + x[0] ** 2 - 1e-12]), np.zeros(1))
    assert outcome.x == pytest.approx([1e-12], rel=1e-6, abs=0)


def test_a_failure_offers_its_closest_point_and_no_solution():
    outcome = newton(dense_system(lambda x: [x[0] ** 2 + 1]), np.array([3.0]))
    assert isinstance(outcome, Failed) and not hasattr(outcome, "x")
    assert 1 <= closest(outcome).trial.residual[0] < 10


@pytest.mark.parametrize("function", [lambda x: [np.log(x[0] - 5)], lambda x: [1e-30 + 0 * np.sqrt(x[0] - 5)]])
def test_a_start_at_which_the_equations_are_undefined_fails(function):
    assert not isinstance(newton(dense_system(function), np.ones(1)), Converged)


def test_running_out_of_steps_is_a_failure():
    assert isinstance(newton(dense_system(lambda x: [np.exp(x[0]) - 1]), np.array([30.0]), steps=5), Failed)
