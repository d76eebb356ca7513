"""Households along a path: choices backwards in time, and then the distribution forwards."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hagrid.agents.households import inspection
from hagrid.agents.households.choice.period import Policies
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.panels import build_panel, marginal_propensities, with_channels
from hagrid.agents.households.processes import exogenous_by_date
from hagrid.agents.households.tails import early_dates
from hagrid.agents.interface import Draft, Fields, WarmStart
from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, Notice
from hagrid.numerics.pointwise import EXACT, Effort
from hagrid.numerics.tolerances import TINY
from hagrid.panels import Panel
from hagrid.runtime.points import Span
from hagrid.runtime.records import Ref

if TYPE_CHECKING:
    from hagrid.agents.households.block import StationaryHouseholds

# Sees each period, the last first: its policies, and the draw that opens it.
Visitor = Callable[[Policies, Array], None]


def input_table(inputs: Sequence[Ref], span: Span, series: Array) -> Array:
    """A column for each dated aggregate that households read."""
    columns = [series[span.rows(ref.lag), span.columns[ref.name]] for ref in inputs]
    return np.reshape(columns, (len(columns), span.periods)).T


def _dates(steady: StationaryHouseholds, span: Span) -> tuple[list[CrossSection], list[Array]]:
    """Each date's aggregates, and the transition that opens it."""
    processes, moves = (
        steady.block.record.processes,
        any(ref.kind == "aggregate" for ref in steady.block.chain_inputs),
    )
    sections = [CrossSection(span.values, steady.section.fields, span, row) for row in range(span.start, span.stop)]
    if not moves:
        return sections, [steady.exogenous.transition] * len(sections)
    draws = list(exogenous_by_date(processes, sections))
    return [section.replaced(draw.values) for section, draw in zip(sections, draws)], [
        draw.transition for draw in draws
    ]


def _masses(
    steady: StationaryHouseholds, sections: list[CrossSection], transitions: list[Array], initial: Array
) -> Iterator[Array]:
    block, mass = steady.block, initial
    for section, transition in zip(sections, transitions):
        mass = block.motion.after_draw(mass, transition)
        yield mass
        mass = block.motion.after_choice(mass, block.choice.chosen(section))


def _linear_sums(steady: StationaryHouseholds, inputs: Array, mass: Array) -> Array:
    return steady.fake_news.apply(inputs) + steady.fake_news.tails.aftermath(mass - steady.end_mass, len(inputs))


def check_types(steady: StationaryHouseholds, gap: Array) -> None:
    if np.abs(steady.block.motion.of_type(gap)).max() > 1e-9:
        message = (
            f"A path changes the weights of the permanent types of '{steady.block.name}', but nobody changes type."
        )
        place = next(x for x in steady.block.record.processes if x.kind == "types").arguments.labels[0].place
        raise InputError("bad-process", message, "Use --set to compare the two steady states.", place)


class HouseholdTransition:
    """Policies at every date are large, so they are not kept; `panel` computes them again.

    `fields` has the two ends: the expectations of the period before the path, and the mass that it leaves.
    In a `draft`, late dates may be taken to first order.
    """

    def __init__(
        self,
        steady: StationaryHouseholds,
        span: Span,
        initial: Array,
        warm_start: WarmStart,
        draft: Draft | None = None,
        visit: Visitor | None = None,
    ) -> None:
        self.steady, self.span, self._initial = steady, span, initial
        self.fields: Fields = {"expected": steady.policies.expected, "mass": steady.end_mass}
        self.failure: HagridError | None = None
        self.is_draft = False
        self._watch = inspection.Watch(steady)
        inputs = steady.block.moving_inputs
        self.inputs = input_table(inputs, span, span.series) - [steady.section.values[x.name] for x in inputs]
        self.sums = np.tile(steady.sums, (span.periods, 1))
        check_types(steady, initial - steady.end_mass)
        if not visit and not self.inputs.any() and np.array_equal(initial, steady.end_mass):
            return
        dates = span.periods
        if draft:
            relative_sums = _linear_sums(steady, self.inputs, initial) / (steady.gross_sums + TINY)
            dates = warm_start[draft] = early_dates(self.inputs, relative_sums, draft, warm_start.get(draft, 0))
        self.is_draft = dates < span.periods
        try:
            self._add_up(*self._choices(dates, warm_start, visit, is_rough=self.is_draft and draft == "short"))
        except HagridError as error:
            self.failure = error
            self.sums = self.sums * np.nan
        if self.is_draft:
            self.sums[dates:] += _linear_sums(steady, self.inputs[dates:], self.fields["mass"])

    def _choices(
        self, dates: int, warm_start: WarmStart, visit: Visitor | None, is_rough: bool = False
    ) -> tuple[list[CrossSection], list[Array], list[Array | None]]:
        """For this many dates. What households expect of later ones is taken to first order."""
        steady, choice = self.steady, self.steady.block.choice
        sections, transitions = _dates(steady, replace(self.span, stop=self.span.start + dates))
        infeasible: list[Array | None] = [None] * len(sections)
        expected = steady.policies.expected
        if dates < self.span.periods:
            expected = expected + steady.fake_news.tails.expectations_before(self.inputs[dates:]).reshape(
                expected.shape
            )
        # Newton's method starts from this date's last solution, moved as the next date's has just moved.
        keys = choice.hints
        before: dict[int, dict[tuple[str, int], Array]] = warm_start.setdefault("choices", {})
        drift: dict[tuple[str, int], Array | float] = dict.fromkeys(keys, 0.0)
        # Errors must be small beside the response, however small the shock.
        shock = max(np.abs(self.inputs).max(initial=0.0), np.abs(self._initial - steady.end_mass).sum())
        effort = Effort(float(np.clip(np.sqrt(1e-9 * shock), EXACT.last_step, 1e-6)))
        if is_rough:
            effort = Effort(30 * effort.last_step)
        for date in reversed(range(len(sections))):
            old = before.pop(date, steady.policies.section.fields)
            guess = {key: old[key] + drift[key] for key in keys}
            try:
                policies = choice.solve(sections[date], expected, steady.orientation, guess, effort)
            except HagridError as error:
                error.message = f"{error.message.rstrip('.')}, in period {date}."
                raise
            if visit:
                visit(policies, transitions[date])
            sections[date], infeasible[date], expected = (
                policies.section,
                policies.infeasible,
                transitions[date] @ policies.carried,
            )
            if keys:
                before[date] = later = policies.section.fields
                drift = {key: later[key] - old[key] for key in keys}
        self.fields["expected"] = expected
        return sections, transitions, infeasible

    def _add_up(self, sections: list[CrossSection], transitions: list[Array], infeasible: list[Array | None]) -> None:
        shape, totals = self.steady.block.space.shape, self.steady.block.record.totals
        for date, mass in enumerate(_masses(self.steady, sections, transitions, self._initial)):
            terms = [flat(x, shape) for _, group in totals for x in group.values(sections[date])]
            if infeasible[date] is not None:
                terms = [np.nan_to_num(x, posinf=0.0, neginf=0.0) for x in terms]
            self.sums[date] = [x @ mass.ravel() for x in terms]
            if len(sections) == self.span.periods:
                self._watch.see(date, sections[date], mass, infeasible[date])
        block = self.steady.block
        self.fields["mass"] = block.motion.after_choice(mass, block.choice.chosen(sections[-1])).ravel()

    def jacobian(self) -> HouseholdJacobian:
        return HouseholdJacobian(self)

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        return self._watch.findings()

    def panel(self) -> Panel:
        propensities: list[Fields] = []

        def visit(policies: Policies, _: Array) -> None:
            propensities.insert(0, marginal_propensities(self.steady.block.choice, policies))

        sections, transitions, _ = self._choices(self.span.periods, {}, visit)
        masses = np.array(list(_masses(self.steady, sections, transitions, self._initial)))
        return with_channels(
            build_panel(self.steady, sections, masses, propensities),
            self.steady,
            self.inputs,
            self.sums - self.steady.sums,
        )


class HouseholdJacobian:
    """The steady-state Jacobian. A transition's own would cost more than the steps that it saves."""

    is_exact = False

    def __init__(self, transition: HouseholdTransition) -> None:
        self._transition, self._steady = transition, transition.steady

    def __call__(self, change: Array) -> Array:
        return self._steady.fake_news.apply(
            input_table(self._steady.block.moving_inputs, self._transition.span, change)
        )

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        steady, inputs = (
            self._steady,
            input_table(self._steady.block.moving_inputs, self._transition.span, change),
        )
        gap = initial["mass"] if initial and initial["mass"].any() else None
        check_types(steady, np.zeros_like(steady.end_mass) if gap is None else gap)
        sums = steady.fake_news.exact(inputs, gap)
        return sums, lambda: with_channels(self._linear_panel(change, inputs, gap), steady, inputs, sums)

    def _linear_panel(self, change: Array, inputs: Array, gap: Array | None) -> Panel:
        """Mass is moved by the first-order policies, rather than to first order, so that none is negative."""
        steady, span = self._steady, self._transition.span
        linear, shape = steady.linear, steady.block.space.shape
        sections, transitions = _dates(steady, replace(span, series=span.series + change))
        expected, paths = linear.expectations(inputs), {}
        for name, derivative in linear.differential.of.items():
            matrix, columns = linear.differential.split(derivative)
            moves = (matrix @ expected.T + columns @ inputs.T).T.reshape(-1, *shape)
            paths[name, 0] = linear.differential.section.field(name) + moves
        sections = [
            section.replaced({key: path[date] for key, path in paths.items()}) for date, section in enumerate(sections)
        ]
        initial = steady.end_mass if gap is None else np.maximum(steady.end_mass + gap, 0.0)
        return build_panel(steady, sections, np.array(list(_masses(steady, sections, transitions, initial))))
