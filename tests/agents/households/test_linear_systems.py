"""The households' linear algebra against dense matrices."""

import numpy as np
import pytest
from examples import deviation, shipped
from scipy import sparse

from hagrid.agents.households import fake_news
from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.linear_maps import Backward, Forward


@pytest.mark.parametrize("kind", [Backward, Forward])
def test_a_run_of_solves_stays_accurate_as_the_map_drifts(kind):
    random, solver, (states, points), size = np.random.default_rng(0), FixedPointSolver(), (4, 25), 2 * 4 * 25
    transition, right, scale = (
        random.dirichlet(np.ones(states), states),
        random.normal(size=size),
        np.geomspace(1, 9, size),
    )
    weights = np.kron(np.eye(2 * states), random.dirichlet(np.full(points, 0.1), points))
    draw = np.kron(np.eye(2), np.kron(transition, np.eye(points)))
    for discount in np.repeat(np.linspace(0.9, 0.99, 8), 2):
        matrix = discount * (weights if kind is Backward else weights.T)
        dense = draw @ matrix if kind is Backward else matrix @ draw.T
        linear_map, right = kind(sparse.csr_array(matrix), transition, (states, points)), -2 * right + 0.01
        assert linear_map.with_chain(transition).toarray() == pytest.approx(dense)
        expected = np.linalg.solve(np.eye(size) - dense, right)
        assert solver.solve(linear_map, right, 1e-12, scale) == pytest.approx(
            expected, abs=1e-8 * np.abs(expected).max()
        )


def test_inputs_that_act_together_share_a_recursion_without_loss(solve, monkeypatch):
    # Dividends and taxes reach these households only as their difference.
    text, widths, distinct = shipped("hank_one_asset"), [], fake_news._distinct_columns

    def watched(matrix):
        widths.append((found := distinct(matrix))[1].shape)
        return found

    monkeypatch.setattr(fake_news, "_distinct_columns", watched)
    shared = solve(text, only="linear", n_a=40, n_e=3, T=60)["linear"]
    assert widths == [(3, 4)]
    monkeypatch.setattr(fake_news, "_distinct_columns", lambda matrix: (matrix, np.eye(matrix.shape[1])))
    apart = solve(text, only="linear", n_a=40, n_e=3, T=60)["linear"]
    assert deviation(shared, "C") == pytest.approx(deviation(apart, "C"), abs=1e-12)


def test_columns_that_differ_only_in_their_smallest_entries_are_kept_apart():
    matrix = np.array([[1e9, 2e9, -1e9], [1e-9, 2e-9, -1.001e-9]])
    columns, multiples = fake_news._distinct_columns(matrix)
    assert columns.shape == (2, 2)
    assert columns @ multiples == pytest.approx(matrix, rel=1e-14, abs=0)
