import numpy as np
import pytest

from hagrid.numerics.pointwise import EXACT, Local, solve_points, solve_small

LEVELS = np.linspace(0.5, 9, 18)
UNBOUNDED = np.empty((0, len(LEVELS)))


def solved(residual, slope, starts=(1.0,), lower=UNBOUNDED, upper=UNBOUNDED):
    def evaluate(x, points):
        gaps = residual(x, LEVELS[points])
        return Local(gaps, slope(x)[None], np.isfinite(gaps[0]))

    return solve_points(evaluate, [lambda x=x: np.full((1, len(LEVELS)), x) for x in starts], lower, upper, EXACT)


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_small_systems_agree_with_lapack(size):
    random = np.random.default_rng(size)
    matrices, rights = random.normal(size=(7, size, size)), random.normal(size=(7, size))
    wanted = np.linalg.solve(matrices, rights[..., None])[..., 0]
    assert pytest.approx(wanted) == solve_small(np.moveaxis(matrices, 0, -1), rights.T).T


def test_square_roots():
    found = solved(lambda x, level: x**2 - level, lambda x: 2 * x)
    assert found.x[0] == pytest.approx(np.sqrt(LEVELS), rel=1e-14)
    assert not len(found.unsolved) and not found.infeasible.any()


def test_a_root_beyond_a_bound_is_held_on_it():
    lower, upper = np.full((1, 18), 1.1), np.full((1, 18), 2.4)
    found = solved(lambda x, level: x**2 - level, lambda x: 2 * x, (2.0,), lower, upper)
    assert found.x[0] == pytest.approx(np.sqrt(LEVELS).clip(1.1, 2.4))
    assert found.held[0].tolist() == ((LEVELS < 1.1**2) | (LEVELS > 2.4**2)).tolist()


def test_a_point_with_no_root_but_a_jump_ends_on_the_jump():
    lower, upper = np.full((1, 18), -20.0), np.full((1, 18), 20.0)
    found = solved(lambda x, level: x + 3 * (x > 2.2) - level, np.ones_like, (1.0,), lower, upper)
    assert found.x[0] == pytest.approx(np.where(LEVELS < 2.2, LEVELS, np.maximum(LEVELS - 3, 2.2)), abs=1e-7)


def test_an_undefined_start_gives_way_to_the_next():
    found = solved(lambda x, level: np.log(x / level), lambda x: 1 / x, starts=(-1.0, 30.0))
    assert found.x[0] == pytest.approx(LEVELS)


def test_points_that_are_undefined_at_every_start_are_infeasible():
    found = solved(lambda x, level: x - np.sqrt(4.2 - level), np.ones_like, starts=(1.0, 2.0))
    assert found.infeasible.tolist() == (LEVELS > 4.2).tolist()
