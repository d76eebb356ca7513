import numpy as np
import pytest
from scipy import linalg

from hagrid.numerics.stein import solve_stein


def test_the_variance_of_a_persistent_autoregression():
    rho = np.array([[0.99999]])
    assert solve_stein(np.ones((1, 1)), rho, rho) == pytest.approx(1 / (1 - rho**2), rel=1e-9)


def test_it_agrees_with_scipys_lyapunov_solver():
    random = np.random.default_rng(0)
    matrix, constant = random.normal(size=(6, 6)) / 4, np.cov(random.normal(size=(6, 20)))
    assert solve_stein(constant, matrix, matrix) == pytest.approx(linalg.solve_discrete_lyapunov(matrix, constant))


def test_one_matrix_gives_a_discounted_sum():
    matrix, flow = np.array([[0.5, 0.4], [0.1, 0.7]]), np.array([1.0, 2.0])
    assert solve_stein(flow, matrix) == pytest.approx(np.linalg.solve(np.eye(2) - matrix, flow))


def test_a_unit_root_has_no_variance():
    assert np.isnan(solve_stein(np.ones((1, 1)), np.ones((1, 1)), np.ones((1, 1)))).all()
