import numpy as np
import pytest
from scipy import optimize, sparse

from hagrid.numerics.least_squares import Box, minimise, shortest_solver

TIMES = np.linspace(0, 3, 12)
DATA = 2 * np.exp(-1.3 * TIMES) + np.random.default_rng(0).normal(0, 0.05, 12)


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) - DATA


def decay_slopes(x):
    return np.column_stack([np.exp(-x[1] * TIMES), -x[0] * TIMES * np.exp(-x[1] * TIMES)])


def box(upper=(np.inf, np.inf)):
    return Box(np.full(2, -np.inf), np.array(upper), np.full(2, 0.1))


def test_rosenbrocks_valley():
    found = minimise(
        lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]),
        lambda x: np.array([[-20 * x[0], 10], [-1, 0]]),
        np.array([-1.2, 1.0]),
        box(),
        1e-10,
        steps=200,
    )
    assert found.x == pytest.approx([1, 1])


@pytest.mark.parametrize("upper", [np.inf, 1.0])
def test_a_fit_agrees_with_scipys_and_can_end_on_a_bound(upper):
    wanted = optimize.least_squares(decay, [1, 0.5], bounds=(-np.inf, [np.inf, upper]), xtol=1e-14, ftol=1e-14).x
    found = minimise(decay, decay_slopes, np.array([1, 0.5]), box((np.inf, upper)), 1e-10, steps=60)
    assert found.x == pytest.approx(wanted, rel=1e-5)
    assert (found.x[1] == 1) == (upper == 1)
    assert found.promised < 1e-6


def test_a_search_that_an_undefined_region_stops_says_that_more_was_to_be_gained():
    def walled(x):
        return decay(x) * (np.nan if x[1] > 0.8 else 1)

    found = minimise(walled, decay_slopes, np.array([1, 0.5]), box(), 1e-10, steps=60)
    assert found.x[1] <= 0.8 and found.promised > 0.5


def test_a_singular_system_gets_the_pseudoinverses_answer():
    matrix, right = np.array([[1.0, 2, 0], [2, 4, 0], [0, 0, 3]]), np.array([1.0, 2, 6])
    assert shortest_solver(sparse.csc_array(matrix))(right) == pytest.approx(np.linalg.pinv(matrix) @ right, abs=1e-7)
