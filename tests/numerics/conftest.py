import numpy as np
import pytest


@pytest.fixture(autouse=True)
def undefined_numbers_are_silent():
    """As they are whenever the solvers run."""
    with np.errstate(all="ignore"):
        yield
