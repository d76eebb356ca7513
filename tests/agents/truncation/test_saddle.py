"""The saddle's solutions against its equations."""

import numpy as np
import pytest

from hagrid.agents.truncation.saddle import Saddle

STATES, AHEAD = 40, 35


@pytest.fixture(scope="module")
def system():
    random = np.random.default_rng(0)
    shapes = (STATES, STATES), (STATES, AHEAD), (AHEAD, STATES), (AHEAD, AHEAD), (STATES, 2), (AHEAD, 2)
    a, b, c, d, p, q = (random.normal(0, 0.02, shape) for shape in shapes)
    a, d = a + 0.7 * np.eye(STATES), d + 0.7 * np.eye(AHEAD)
    b, c = b / 10, c / 10
    return Saddle(a, b, c, d, np.zeros((AHEAD, STATES))), a, b, c, d, p, q


@pytest.mark.parametrize("periods", [1, 30])
def test_a_sweep_solves_both_equations_and_ends_on_the_saddle_path(system, periods):
    saddle, a, b, c, d, p, q = system
    random = np.random.default_rng(1)
    first, inputs = random.normal(size=STATES), random.normal(size=(2, periods))
    s, e = saddle.sweep(first, p, q, inputs)
    assert s[:, 0] == pytest.approx(first)
    assert s[:, 1:] == pytest.approx(a @ s[:, :-1] + b @ e + p @ inputs, abs=1e-12)
    assert e[:, :-1] == pytest.approx((c @ s[:, :-1] + d @ e + q @ inputs)[:, 1:], abs=1e-12)
    assert e[:, -1] == pytest.approx(saddle.rule @ s[:, -1], abs=1e-12)


def test_cycles_are_those_of_the_whole_system(system):
    saddle, a, b, c, d, p, q = system
    rows, z = np.random.default_rng(2).normal(size=(3, STATES + AHEAD)), np.exp(1j * np.array([0.1, 2.0]))
    for each, found in zip(z, saddle.cycles(z, p, q, rows[:, :STATES], rows[:, STATES:])):
        whole = np.block([[each * np.eye(STATES) - a, -b], [-c, np.eye(AHEAD) / each - d]])
        assert found == pytest.approx(rows @ np.linalg.solve(whole, np.vstack([p, q])), abs=1e-11)
