"""What the aggregate solvers need from an agents block, whatever its kind."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice, Place
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import HouseholdHessians, Label, Ref, Setting, short_name

if TYPE_CHECKING:
    from hagrid.agents.capabilities import (
        Accuracy,
        AlongPath,
        AlongSimulation,
        EulerError,
        Investors,
        Lifetimes,
        Preferences,
        SecondOrderAgents,
        SolvedPath,
    )

Fields = dict[str, Array]
# In a draft, a block may take late dates to first order. A short one is a rough guide, and a long one misses next
# to nothing.
Draft = Literal["short", "long"]
# It belongs to one search for a path. A block finds the last trial's choices in it, and leaves this trial's in their
# place, as two sets of them would not fit in memory. An empty one is a cold start.
WarmStart = dict[str, Any]


class Layout(NamedTuple):
    """How grids depart from the file's: with every cell halved, or thinned and perhaps widened for a search."""

    refinements: int = 0
    coarse: bool = False
    wide: bool = False


def input_table(inputs: Sequence[Ref], span: Span, series: Array) -> Array:
    """A column for each dated aggregate that a block reads, and a row for each date of the span."""
    columns = [series[span.rows(ref.lag), span.columns[ref.name]] for ref in inputs]
    return np.reshape(columns, (len(columns), span.periods)).T


def panel_name(name: str, reserved: Container[str]) -> str:
    """What a panel calls one of a block's names. It gives way to the few that the panel itself needs."""
    short = short_name(name)
    return f"{short}_" if short in reserved else short


class Block(Protocol):
    """`rows` are the aggregate equations that the block's sums are added to.

    In a steady state it may add unknowns of its own, given with their guesses, and as many equations.
    `size` measures the memory that it needs for each period of a path.
    """

    name: str
    rows: list[int]
    nodes: list[Array]
    grids: dict[str, Array]
    size: int
    own_unknowns: dict[str, float]
    own_equations: list[Label]

    def solve_steady_state(self, values: Mapping[str, Any], *starts: StationaryAgents) -> StationaryAgents:
        """`starts` are steady states of the same agents, perhaps on another grid or under a planner, the best first.

        They change how long this takes, and not its answer. One that is the answer already is returned as it is.
        """

    def holding(self, constrained: Array) -> Block:
        """The block with these of its truncated histories constrained, whatever its prices suggest."""
        return self


class ConstrainedSet(NamedTuple):
    """The histories that a steady state suggests as constrained, and the log of the factor by which the mass of
    those that are held misses the whole distribution's."""

    suggested: Array
    mismatch: float


class StationaryAgents(Protocol):
    """The block in a steady state. `sums` has an entry for each row, then for each own equation.

    `gross_sums` is each row's sum of absolute values, which says how much rounding is in it. `fields` are
    what a path takes as its initial conditions. It `is_sound` if it can be the start for other prices.

    Each kind of block inherits from this class. The methods after `panel` have defaults, which only
    some kinds replace. What concerns single agents, such as their welfare, is asked of the `underlying` ones.
    """

    block: Block
    sums: Array
    gross_sums: Array
    fields: Fields
    is_sound: bool

    def slopes(self, names: Sequence[str]) -> Array:
        """The derivatives of `sums` by these steady values."""

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        """For each z, the response of the rows' sums to these aggregates moving as z^t."""

    def solve_transition(
        self, span: Span, initial: Fields, warm_start: WarmStart, draft: Draft | None = None
    ) -> Transition:
        """The block along a path that starts from `initial` and ends in this steady state."""

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        """`fields`, after each agent's states have been moved as the settings say."""

    def holdings(self, fields: Fields) -> dict[str, float]:
        """The mean of each chosen state, in this distribution."""

    def inspect(self) -> list[Notice]:
        """Warnings about a solved steady state. Raises what cannot be trusted."""

    def panel(self) -> Panel: ...

    @property
    def underlying(self) -> StationaryAgents:
        """The agents themselves, without the planner's terms or the truncation that wrap them."""
        return self

    def is_at_top(self) -> bool:
        """Whether the top of a grid stops enough mass that a wider one must be tried."""
        return False

    def top_notices(self, wide: StationaryAgents | None) -> list[Notice]:
        """`wide` is the steady state on a far wider grid, or None if there is none."""
        return []

    def is_riskless(self) -> bool:
        """Whether the agents save, and no draw changes anything that they read."""
        return False

    def without_planner(self, private: Block, values: Mapping[str, Any]) -> StationaryAgents:
        """The same steady state, as that of the private economy's block."""
        return private.solve_steady_state(values, self)

    def constrained_set(self) -> ConstrainedSet | None:
        """None unless the block is truncated."""
        return None

    def excess_roots(self, radius: float) -> int:
        """At given aggregates: the roots outside this circle, less the number that a stable block has."""
        return 0

    def priced_ends(self, gaps: Fields, ends: Fields, periods: int) -> Array:
        """The terms of a planner's welfare that fall outside a path's dates, and that no aggregate equation holds.

        `gaps` has the path's initial fields less the steady ones, and `ends` the fields of a private transition.
        """
        return np.zeros(0)

    def taking_over(self, old: StationaryAgents) -> Fields:
        """`fields`, for agents who come from another policy's steady state."""
        return self.fields | old.fields

    def members_along(self, span: Span, gaps: Fields, panel: Callable[[], Panel]) -> Panel:
        """What each agent does on a path that starts from these gaps to `fields`, and has this `panel`."""
        return panel()

    def on_lower_bound(self, state: str) -> Array | None:
        """The share of each point's mass that has this state on its lower bound, if it has one. Shaped as the panel."""
        return None

    def jacobians(self, names: Sequence[str], periods: int) -> Array | None:
        """The derivative of each row's sum in each period, by each of these aggregates at each date.

        The axes are the row, the name, the period and the date. None under a planner or a truncation.
        """
        return None

    def euler_errors(self) -> list[EulerError]:
        """For each state that agents choose by a first-order condition between the nodes of a grid."""
        return []

    def lifetimes(self, preferences: Preferences, path: SolvedPath | None) -> Lifetimes | None:
        """The agents' values, if they follow this path and then stay in this steady state."""
        return None

    def second_order(self, hessians: HouseholdHessians) -> SecondOrderAgents | None:
        """None unless the agents are households under a rule, over their whole distribution."""
        return None

    def investors(self, risky: Ref, place: Place | None) -> Investors | None:
        """None unless the agents save, and read this return. Raises, at `place`, if they cannot choose a portfolio."""
        return None

    def truncation_accuracy(self, name: str, along: AlongPath | AlongSimulation | None) -> Accuracy | None:
        """None unless the block is truncated. `name` is that of the result, for the warnings."""
        return None


class Transition(Protocol):
    """The block along a path. `sums` has a row for each date.

    If it cannot be solved, `failure` says why and the sums are NaN, so that a search can step back.
    """

    sums: Array
    fields: Fields
    failure: HagridError | None
    is_draft: bool

    def jacobian(self) -> SumsJacobian: ...

    def inspect(self) -> list[Notice]: ...

    def panel(self) -> Panel: ...


class SumsJacobian(Protocol):
    """First-order changes of a transition's sums, for a change of the series.

    Unless `is_exact`, they are those of the steady state.
    """

    is_exact: bool

    def __call__(self, change: Array) -> Array:
        """Good enough for a Newton step, and cheap."""

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        """Exact, at least in the steady state; also for a change of the initial fields, and with the panel."""
