import numpy as np
import pytest
from systems import dense_system

from hagrid.numerics.dense import conditioning, equilibrate, following, rationed, restricted, typical_sizes
from hagrid.numerics.newton import newton


def test_a_step_with_too_few_equations_is_the_shortest():
    trial = dense_system(lambda x: [x[0] + 2 * x[1] - 8])(np.ones(2))
    assert trial.tangent().solve(trial.residual, 0.0) == pytest.approx([-1, -2])


def test_a_part_is_solved_with_the_other_unknowns_held():
    system = dense_system(lambda x: [x[0] * x[1] - 6, x[0] + x[1]])
    assert newton(restricted(system, np.array([2.0, 1.0]), [0], [1]), np.ones(1)).x == pytest.approx([3])


def test_the_others_follow_as_the_implicit_function_theorem_says():
    """On the circle, dy/dx = -x/y."""
    trial = dense_system(lambda x: [x[0] - 3, x[0] ** 2 + x[1] ** 2 - 25])(np.array([3.0, 4.0]))
    assert following(trial, [0], [0])[:, 0] == pytest.approx([1, -3 / 4])


def test_a_ration_ends_in_undefined_residuals():
    system = rationed(dense_system(lambda x: [x[0]]), 3)
    assert [bool(np.isfinite(system(np.ones(1)).residual[0])) for _ in range(5)] == [True] * 3 + [False] * 2


def test_balancing_undoes_any_units():
    random = np.random.default_rng(0)
    matrix, sizes = random.uniform(0.1, 1, (4, 4)), random.uniform(1, 2, 4)
    of_rows, of_columns = 10.0 ** random.integers(-8, 8, (2, 4))

    def balanced(magnitude, sizes):
        rows, columns = equilibrate(magnitude, sizes)
        return magnitude * rows[:, None] * columns

    plain = balanced(matrix, sizes)
    assert balanced(matrix * of_rows[:, None] / of_columns, sizes * of_columns) == pytest.approx(plain)
    assert np.r_[plain.max(axis=0), plain.max(axis=1)] == pytest.approx(1, rel=1e-2)


def test_an_unknown_at_zero_is_as_large_as_would_matter():
    """In 50 x + 2 y, with x = 4, y matters at 100."""
    assert typical_sizes(np.array([4.0, 0.0]), np.array([[50.0, 2.0]]), np.zeros(1)) == pytest.approx([4, 100])


def test_the_error_bound_is_the_true_error_of_a_linear_system():
    trial = dense_system(lambda x: [4 * x[0] - 4, x[1] / 100 - 0.02])(np.array([1 + 1e-6, 2 - 1e-4]))
    uncertainty, free = conditioning(trial)
    assert uncertainty == pytest.approx([1e-6, 1e-4], rel=1e-6)
    assert not free.size


def test_what_nothing_determines_is_free():
    trial = dense_system(lambda x: [x[0] - 1, x[1] - x[2], 2 * x[1] - 2 * x[2]])(np.ones(3))
    assert np.abs(conditioning(trial).free[:, 0]) == pytest.approx([0, 0.5**0.5, 0.5**0.5], abs=1e-12)
