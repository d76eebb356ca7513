"""GMRES against a dense solve."""

import numpy as np
import pytest

from hagrid.numerics.gmres import gmres


@pytest.mark.parametrize("accuracy", [1e-2, 1e-6, 1e-12])
@pytest.mark.parametrize("spread", [1e-7, 0.5, 0.95])
def test_the_reported_accuracy_is_that_of_the_true_residual(accuracy, spread):
    random = np.random.default_rng(0)
    matrix, right = np.eye(200) + spread * random.normal(size=(200, 200)) / np.sqrt(200), random.normal(size=200)
    x, converged = gmres(lambda v: matrix @ v, right, accuracy, 200)
    assert converged
    assert np.linalg.norm(matrix @ x - right) <= 1.05 * accuracy * np.linalg.norm(right)


def test_too_few_products_give_the_best_vector_in_their_space():
    random = np.random.default_rng(1)
    matrix, right = np.eye(30) + random.normal(size=(30, 30)) / 6, random.normal(size=30)
    x, converged = gmres(lambda v: matrix @ v, right, 1e-12, 3)
    space = np.column_stack([right, matrix @ right, matrix @ matrix @ right])
    assert not converged
    assert x == pytest.approx(space @ np.linalg.lstsq(matrix @ space, right)[0], abs=1e-10)


def test_a_system_with_no_solution_does_not_converge():
    _, converged = gmres(lambda v: v * [1.0, 0.0], np.ones(2), 1e-8, 5)
    assert not converged
