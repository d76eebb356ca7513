"""What some methods need from some kinds of block, beyond what every solver does.

The mathematics of a block's own agents stays behind these. A method keeps the general equilibrium. Each is reached by a
method of `StationaryAgents`, in `interface.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from hagrid.agents.tolerances import NOBODY
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, Place
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import CONSUMPTION_SCALE, Formula, Label, Ref, Setting

if TYPE_CHECKING:
    from scipy import sparse

# For each name, its mean in each group of wealth, the poorest first.
ByWealth = dict[str, list[float]]


class EulerError(NamedTuple):
    """The relative error of one equation between the nodes of the grid: its mean, and the most for all but a few."""

    equation: Label
    mean: float
    largest: float


# Welfare


class Preferences(NamedTuple):
    """A welfare block's formulas for one period, and the steady values that they read.

    Agents with a value function in continuous time have no `discount`: their own rate applies.
    """

    utility: Formula
    discount: Formula | None
    values: Mapping[str, Any]

    def scaled(self, scales: Array | float) -> dict[str, Any]:
        """The values at which utility reads consumption times these scales."""
        return {**self.values, CONSUMPTION_SCALE: scales}

    def flow(self, at: Any, mass: Array) -> Array:
        """Utility, wherever a kernel can read. It need not be defined where nobody is."""
        flow = self.utility.kernel(at)[0]
        return np.where((mass <= NOBODY) & ~np.isfinite(flow), 0.0, flow)

    def discount_factor(self, at: Any) -> Any:
        assert self.discount is not None
        return self.discount.kernel(at)[0]

    def impatience_fault(self) -> InputError:
        assert self.discount is not None
        label = self.discount.label
        message = f"With {label.text}, the discount factor for one period is not between 0 and 1 in the long run."
        return InputError("bad-number", message, "Check the parameters in it.", label.place)


class SolvedPath(NamedTuple):
    """A path's aggregates in levels, with the `fields` and the `panel` of one block's transition along it."""

    span: Span
    fields: Mapping[str, Array]
    panel: Callable[[], Panel]


class Lifetimes(Protocol):
    """Expected discounted utility, for each state that an agent can hold before date 0.

    Choices stay as they were solved, and only the consumption that enters utility is scaled. Arrays over the agents'
    states are flat. `mass` and `states`, which is keyed by name and lag, are those of the steady state.
    """

    mass: Array
    states: dict[tuple[str, int], Array]

    def in_steady_state(self, scales: Array) -> Array:
        """The values of staying in the steady state, with a row for each scale of consumption."""

    def along_path(self, scales: Array) -> Array:
        """The same for agents who first follow the path, if one was given."""

    def moves(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> sparse.csr_array:
        """The chances with which these settings send each state to each other."""

    def shaped(self, array: Array) -> Array:
        """With the axes of the block's panel."""


# Second order


class Direction(NamedTuple):
    """A first-order path, as a block sees it. `inputs` have a row for each date from 0, and the others from -1.

    The change of the distribution has two parts: mass times how far it is `displaced`, and mass that is `redrawn`, if
    anything moves that. A weighted sum of their rows is the start of another direction.
    """

    inputs: Array
    expected: Array
    displaced: Array
    redrawn: Array | None


class Forcing(NamedTuple):
    """What each date adds to the last date's expectations, to the distribution, and to the sums. Forcings add up."""

    news: Array
    pushed: Array
    sums: Array


class Settled(NamedTuple):
    """The lasting changes of a block's sums, of its expectations and of its distribution."""

    sums: Array
    expected: Array
    mass: Array


class Anticipation(NamedTuple):
    """A block in the period before a shock: the second derivatives of its expectations, inputs and policies."""

    expected: Array
    inputs: Array
    outputs: Array


class SecondOrderAgents(Protocol):
    """A block's second derivatives, as a forcing on its first-order recursions.

    An array of `inputs` has a column for each of these dated aggregates. A direction holds `size` numbers a date.
    """

    inputs: list[Ref]
    size: int
    notices: tuple[Notice, ...]

    def direction(self, inputs: Array, displaced: Array | None, redrawn: Array | None) -> Direction:
        """The first-order path under these inputs, from this initial change of the distribution."""

    def forcing(self, first: Direction, second: Direction) -> Iterator[Forcing]:
        """What the cross derivative along two paths adds, in batches of dates."""

    def total_forcing(self, impulse: Direction, before: Array) -> Forcing:
        """The sum over all dates of an impulse's forcing with itself. `before` has its inputs at date -1."""

    def anticipation(self, impulse: Direction, before: Array, expected: Array, inputs: Array) -> Anticipation:
        """The period before an impulse, given the second derivatives of that period's expectations and inputs."""

    def anticipation_forcing(self, anticipations: Sequence[Anticipation]) -> Forcing:
        """What the prospect of all these shocks adds, in the period before them."""

    def swept(self, batches: list[Forcing]) -> tuple[Array, Array]:
        """The sums at each date while the inputs stay put, and the expectations of dates -1 and 0. Empties the list."""

    def first_expectations(self, inputs: Array) -> Array:
        """The changes of the expectations at dates -1 and 0, for inputs from date 0 on."""

    def settled(self, forcing: Forcing) -> Settled:
        """Where one date's forcing leads, if it is repeated for ever."""

    def settled_after(self, inputs: Array) -> Settled:
        """Where a lasting change of the inputs leads."""

    def impact(self, expected: Array, inputs: Array, shock: Anticipation, variance: float) -> ByWealth:
        """The change of each choice at date 0, when the next date's shock has this much more variance.

        `expected` and `inputs` are second derivatives at date 0.
        """


# Portfolios


class Investors(Protocol):
    """A block whose state earns a risky return. Arrays are over its points at the end of a period.

    `tolerance` is the holding that changes the marginal value of wealth by the return's own surprise.
    """

    inputs: list[Ref]
    mass: Array
    wealth: Array
    tolerance: Array

    def surprises(self, inputs: Array) -> tuple[float, Array]:
        """Of the return, and the relative one of each point's marginal utility, for inputs from date 0 on."""

    def displaced(self, excess: Array, surprise: float) -> dict[str, Array]:
        """The block's fields, to first order, after these holdings beyond wealth have met this return."""

    def by_wealth(self, arrays: dict[str, Array]) -> ByWealth: ...


def no_portfolio(what: str, remedy: str, place: Place | None) -> InputError:
    return InputError("no-portfolio", f"Portfolio choice needs {what}.", remedy, place)


# The accuracy of a truncation


class AlongPath(NamedTuple):
    """The series of `deviations` are from the steady state, and `gaps` are those of the block's initial fields.

    `fields` are those of the block's transition, if the path is nonlinear.
    """

    deviations: Span
    gaps: Mapping[str, Array]
    fields: Mapping[str, Array] | None


class AlongSimulation(NamedTuple):
    """The first-order response of the series to each shock, and the shocks' `draws`, with a row for each date."""

    responses: list[Span]
    draws: Array


class Accuracy(NamedTuple):
    """`details` go into the result as they are."""

    details: dict[str, Any]
    notices: list[Notice]
