import numpy as np
import pytest

from hagrid.numerics.anderson import Anderson


def test_a_linear_system_is_solved_in_as_many_steps_as_it_has_unknowns():
    """Anderson's method then is GMRES, even where the plain iteration diverges."""
    random = np.random.default_rng(0)
    matrix, right = 3 * np.eye(5) + random.normal(size=(5, 5)), random.normal(size=5)
    anderson, x = Anderson(), np.zeros(5)
    for _ in range(6):
        x = x - anderson.improve(x, matrix @ x - right, np.ones(5))
    assert x == pytest.approx(np.linalg.solve(matrix, right), abs=1e-8)


def test_what_was_learnt_survives_a_constant_added_to_the_equations():
    anderson, weights = Anderson(), np.ones(1)
    for x in (0.0, 1.0):
        anderson.improve(np.array([x]), np.array([3 * x - 6]), weights)
    anderson.skip_next_difference()
    assert 2 - anderson.improve(np.array([2.0]), np.array([3 * 2 - 15.0]), weights) == pytest.approx([5])
