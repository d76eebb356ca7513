"""Households' first-order recursions, with a forcing added."""

from collections.abc import Iterable

import numpy as np

from hagrid.agents.capabilities import Forcing, Settled
from hagrid.agents.households.linear import LinearHouseholds
from hagrid.arrays import Array

# Second-order terms are small differences of these long-run responses, which must be as exact as a steady state.
_ACCURACY = 1e-10


def summed(parts: Iterable[Forcing]) -> Forcing:
    """All their dates as one."""
    totals: list[Array | float] = [0.0, 0.0, 0.0]
    for part in parts:
        totals = [total + x.sum(axis=0, keepdims=True) for total, x in zip(totals, part)]
    return Forcing(*map(np.asarray, totals))


def of_changes(linear: LinearHouseholds, expected: Array, inputs: Array) -> Forcing:
    """What a change of one date's expectations and inputs adds."""
    news = linear.news @ inputs + (linear.backward(expected) if expected.size else 0.0)
    pushed = linear.mass_by_expected @ expected + linear.mass_by_input @ inputs
    return Forcing(news[None], pushed[None], (linear.sums_by_expected @ expected + linear.sums_by_input @ inputs)[None])


def swept(linear: LinearHouseholds, batches: list[Forcing]) -> tuple[Array, Array]:
    """The sums at each date while the inputs stay put, and the expectations of dates -1 and 0.

    The batches of dates are large, so they are used up: each date's news becomes the w of the date before.
    """
    expected = [*(row for batch in batches for row in batch.news), np.zeros(len(linear.news))]
    for date in reversed(range(len(expected) - 1)):
        expected[date] += linear.backward(expected[date + 1])
    sums = np.concatenate([batch.sums for batch in batches])
    mass = np.zeros(len(linear.mass_by_input))
    for row, w, pushed in zip(sums, expected[1:], (row for batch in batches for row in batch.pushed)):
        row += linear.sums_by_expected @ w + linear.sums_by_mass @ mass
        mass = linear.forward(mass) + linear.mass_by_expected @ w + pushed
    batches.clear()
    return sums, np.array(expected[:2])


def settled(linear: LinearHouseholds, forcing: Forcing) -> Settled:
    """Where one date's forcing leads, if it is repeated for ever."""
    (news,), (pushed,), (sums,) = forcing
    expected = linear.lasting_expectations(news, _ACCURACY)
    mass = linear.lasting_mass(pushed + linear.mass_by_expected @ expected, np.zeros(len(linear.inputs)), _ACCURACY)
    return Settled(sums + linear.sums_by_expected @ expected + linear.sums_by_mass @ mass, expected, mass)
