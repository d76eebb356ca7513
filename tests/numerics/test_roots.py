import numpy as np
import pytest
from systems import dense_system

from hagrid.numerics.dense import DenseTrial, Slopes
from hagrid.numerics.logarithms import newton_in_logs
from hagrid.numerics.newton import Converged, Failed, newton
from hagrid.numerics.roots import confirmed, find_root


def root_of(function, x, guessed=True, **options):
    x = np.array(x, dtype=float)
    return find_root(dense_system(function), x, np.broadcast_to(guessed, x.shape), **options)


def test_the_growth_model_from_no_guess():
    def equations(x):
        k, c, y = x
        return [1 - 0.96 * (0.3 * y / k + 0.9), y - k**0.3, c + 0.1 * k - y]

    k = (0.3 / (1 / 0.96 - 0.9)) ** (1 / 0.7)
    assert root_of(equations, [1, 1, 1], guessed=False).x == pytest.approx([k, k**0.3 - 0.1 * k, k**0.3], rel=1e-12)


def test_only_a_thorough_search_leaves_a_trap():
    """The cubic has a local minimum at 1, above zero, and its one root lies beyond the maximum at -1."""
    cubic = [1, 0, -3, 3]
    (root,) = [x.real for x in np.roots(cubic) if not x.imag]
    assert isinstance(root_of(lambda x: [np.polyval(cubic, x[0])], [1.0], thorough=False), Failed)
    assert root_of(lambda x: [np.polyval(cubic, x[0])], [1.0]).x == pytest.approx([root])


def test_a_residual_that_vanishes_at_infinity_is_no_root():
    assert isinstance(root_of(lambda x: [x[0] ** -2], [1.0]), Failed)


def test_output_without_capital_is_no_root():
    """k^0.3 = 0.1 k also holds at k = 0, where its slope is infinite."""

    def system(k):
        slope = (0.3 * k**-0.7 - 0.1)[None]
        return DenseTrial(k, k**0.3 - 0.1 * k, lambda: Slopes(slope, np.abs(slope)))

    assert confirmed(system, Converged(np.array([1e-60]), system(np.array([1e-60])), np.zeros(1))) is None
    assert confirmed(system, newton(system, np.array([20.0]))).x == pytest.approx([10 ** (1 / 0.7)])


@pytest.mark.parametrize(("guessed", "wanted"), [([True, False], [2, 8]), ([False, True], [7, 3])])
def test_among_a_continuum_the_guess_is_kept(guessed, wanted):
    root = root_of(lambda x: [x[0] + x[1] - 10, 2 * x[0] + 2 * x[1] - 20], [2, 3], guessed)
    assert root.x == pytest.approx(wanted)
    assert root.free.shape == (2, 1)


def test_in_logarithms_powers_are_solved_from_any_distance():
    def left(x):
        return [x[0] ** 0.3 * x[1] ** 2.5, x[0] ** 4.5 / x[1] ** 0.5]

    system = dense_system(lambda x: np.array(left(x)) - [1e9, 1e-12], left)
    wanted = np.exp(np.linalg.solve([[0.3, 2.5], [4.5, -0.5]], np.log([1e9, 1e-12])))
    assert newton_in_logs(system, np.ones(2)).x == pytest.approx(wanted, rel=1e-9)
