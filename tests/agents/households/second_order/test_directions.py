"""Condensing a path keeps the sum of every quadratic form over its dates."""

import numpy as np

from hagrid.agents.capabilities import Direction
from hagrid.agents.households.second_order.directions import condensed


def test_condensed_dates_have_the_products_of_all_dates():
    random, dates = np.random.default_rng(0), np.arange(401)[:, None]
    # Thirty waves need more than the first try's columns.
    shapes = np.hstack([wave(dates * np.linspace(0.1, 3, 30)) for wave in (np.sin, np.cos)]) * 0.99**dates
    inputs, expected, displaced, redrawn = (shapes @ random.standard_normal((60, n)) for n in (2, 90, 90, 90))
    whole = Direction(inputs[1:], expected[:, None], 1e-9 * displaced, redrawn)
    few = condensed(whole, np.ones(90))
    ours, theirs = (np.c_[x.inputs, x.expected[1:, 0], 1e9 * x.displaced[:-1], x.redrawn[:-1]] for x in (few, whole))
    assert len(ours) < 100
    products = theirs.T @ theirs
    assert np.abs(products).max() > 1e-7
    assert np.abs(ours.T @ ours - products).max() <= 1e-11 * np.abs(products).max()
