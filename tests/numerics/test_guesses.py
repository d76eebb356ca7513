import numpy as np
import pytest
from systems import dense_system

from hagrid.numerics.guesses import completed, incidence, recursive_part, without_bad_zeros

CHAIN = dense_system(lambda x: [x[1] - x[0] ** 2, np.log(x[2]) - np.log(x[1]) - 1, x[3] * x[4] - x[2]])
FIRST = np.arange(5) == 0


def test_a_product_with_a_zero_hides_no_unknown():
    system = dense_system(lambda x: [x[0] * x[1], x[2] - x[2] + x[0]])
    assert incidence(system, np.zeros(3)).tolist() == [[True, True, False], [True, False, False]]


def test_what_follows_from_the_known_is_solved_and_no_more():
    x, known = recursive_part(CHAIN, np.array([3.0, 1, 1, 1, 1]), FIRST)
    assert known.tolist() == [True, True, True, False, False]
    assert x == pytest.approx([3, 9, 9 * np.e, 1, 1], rel=1e-2)


def test_one_default_is_kept_so_that_the_rest_can_follow():
    x = completed(CHAIN, np.array([3.0, 1, 1, 1, 1]), FIRST)
    assert sorted(x[3:]) == pytest.approx([1, 9 * np.e], rel=1e-2)


def test_a_zero_counts_as_no_guess_only_where_it_leaves_an_equation_undefined():
    x, guessed = np.array([0.0, 2.0]), np.ones(2, dtype=bool)
    moved, usable = without_bad_zeros(dense_system(lambda x: [np.log(x[0]), x[1]]), x, guessed)
    assert (moved.tolist(), usable.tolist()) == ([1, 2], [False, True])
    kept, usable = without_bad_zeros(dense_system(lambda x: [x[0], x[1]]), x, guessed)
    assert (kept.tolist(), usable.tolist()) == ([0, 2], [True, True])
