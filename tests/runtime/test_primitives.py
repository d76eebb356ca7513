"""The primitives' shortcuts against NumPy's general functions."""

import numpy as np
import pytest

from hagrid.runtime.primitives import power


@pytest.mark.parametrize("exponent", [-4, -3, -2, -1, -0.5, 0, 0.3, 1, 2])
def test_power_is_numpys_power(exponent):
    x = np.array([-2.0, 0.0, 1e-30, 0.7, 3.0, 1e60, np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(power(x, np.float64(exponent)), x ** np.float64(exponent), rtol=1e-15)
