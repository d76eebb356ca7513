import pytest

import hagrid


@pytest.fixture
def solve(write):
    """As for every test, but the file is a .mod."""
    return lambda text, only=None, **overrides: hagrid.load(write(text, "model.mod")).solve(set=overrides, only=only)
