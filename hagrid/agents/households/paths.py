"""Households along a path: choices backwards in time, and then the distribution forwards."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hagrid.agents.checks import check_types_kept
from hagrid.agents.households.choice.period import Policies
from hagrid.agents.households.cross_section import CrossSection
from hagrid.agents.households.inspection import PathInspection
from hagrid.agents.households.linear import Linearisation
from hagrid.agents.households.panels import build_panel, marginal_propensities, with_channels
from hagrid.agents.households.processes import exogenous_by_date
from hagrid.agents.households.steady import SteadyHouseholds, summands_of
from hagrid.agents.households.tails import early_dates
from hagrid.agents.interface import Draft, Fields, WarmStart, input_table
from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice
from hagrid.numerics.pointwise import EXACT, Effort
from hagrid.numerics.tolerances import TINY
from hagrid.panels import Panel
from hagrid.runtime.points import Span

# Sees each period, the last first: its policies, and the draw that opens it.
Visitor = Callable[[Policies, Array], None]
# The error of a choice, as a share of the shock. It is about the square of Newton's last step, which is at most the
# second number; and a short draft's may be longer by the factor that follows.
_SHARE_OF_SHOCK, _LONGEST_LAST_STEP, _ROUGHER = 1e-9, 1e-6, 30


def _dates(steady: SteadyHouseholds, span: Span) -> tuple[list[CrossSection], list[Array]]:
    """Each date's aggregates, and the transition that opens it."""
    block = steady.block
    sections = [CrossSection(span.values, steady.section.fields, span, row) for row in range(span.start, span.stop)]
    if not any(ref.kind == "aggregate" for ref in block.chain_inputs):
        return sections, [steady.exogenous.transition] * len(sections)
    draws = list(exogenous_by_date(block.record.processes, sections))
    sections = [section.replaced(draw.values) for section, draw in zip(sections, draws)]
    return sections, [draw.transition for draw in draws]


def _masses(
    steady: SteadyHouseholds, sections: list[CrossSection], transitions: list[Array], initial: Array
) -> Iterator[Array]:
    block, mass = steady.block, initial
    for section, transition in zip(sections, transitions):
        mass = block.motion.after_draw(mass, transition)
        yield mass
        mass = block.motion.after_choice(mass, block.choice.chosen(section))


def _linear_sums(linearisation: Linearisation, inputs: Array, mass: Array) -> Array:
    fake_news = linearisation.fake_news
    return fake_news.apply(inputs) + fake_news.tails.after_shift(mass - linearisation.steady.end_mass, len(inputs))


def check_types(steady: SteadyHouseholds, gap: Array) -> None:
    check_types_kept(steady.block.name, steady.block.record.processes, steady.block.motion.of_type(gap))


class HouseholdTransition:
    """Policies at every date are large, so they are not kept; `panel` computes them again.

    `fields` has the two ends: the expectations of the period before the path, and the mass that it leaves.
    In a `draft`, late dates may be taken to first order.
    """

    def __init__(
        self,
        linearisation: Linearisation,
        span: Span,
        initial: Array,
        warm_start: WarmStart,
        draft: Draft | None = None,
        visit: Visitor | None = None,
    ) -> None:
        self._linearisation = linearisation
        self._steady = steady = linearisation.steady
        self._span = span
        self._initial = initial
        self._inspection = PathInspection(steady)
        inputs = steady.block.moving_inputs
        self._inputs = input_table(inputs, span, span.series) - [steady.section.values[x.name] for x in inputs]
        self.fields: Fields = {"expected": steady.policies.expected, "mass": steady.end_mass}
        self.failure: HagridError | None = None
        self.is_draft = False
        self.sums = np.tile(steady.sums, (span.periods, 1))
        check_types(steady, initial - steady.end_mass)
        if not visit and not self._inputs.any() and np.array_equal(initial, steady.end_mass):
            return
        dates = span.periods
        if draft:
            relative_sums = _linear_sums(linearisation, self._inputs, initial) / (steady.gross_sums + TINY)
            dates = warm_start[draft] = early_dates(self._inputs, relative_sums, draft, warm_start.get(draft, 0))
        self.is_draft = dates < span.periods
        try:
            self._add_up(*self._choices(dates, warm_start, visit, is_rough=self.is_draft and draft == "short"))
        except HagridError as error:
            self.failure = error
            self.sums = self.sums * np.nan
        if self.is_draft:
            self.sums[dates:] += _linear_sums(linearisation, self._inputs[dates:], self.fields["mass"])

    def _effort(self, is_rough: bool) -> Effort:
        """Errors must be small beside the response, however small the shock."""
        shock = max(np.abs(self._inputs).max(initial=0.0), np.abs(self._initial - self._steady.end_mass).sum())
        last_step = float(np.clip(np.sqrt(_SHARE_OF_SHOCK * shock), EXACT.last_step, _LONGEST_LAST_STEP))
        return Effort(_ROUGHER * last_step if is_rough else last_step)

    def _choices(
        self, dates: int, warm_start: WarmStart, visit: Visitor | None, is_rough: bool = False
    ) -> tuple[list[CrossSection], list[Array], list[Array | None]]:
        """For this many dates. What households expect of later ones is taken to first order."""
        steady, choice = self._steady, self._steady.block.choice
        sections, transitions = _dates(steady, replace(self._span, stop=self._span.start + dates))
        infeasible: list[Array | None] = [None] * dates
        expected = steady.policies.expected
        if dates < self._span.periods:
            change = self._linearisation.fake_news.tails.expectations_before(self._inputs[dates:])
            expected = expected + change.reshape(expected.shape)
        # Newton's method starts from this date's last solution, moved as the next date's has just moved.
        last_trial: dict[int, dict[tuple[str, int], Array]] = warm_start.setdefault("choices", {})
        drift: dict[tuple[str, int], Array | float] = dict.fromkeys(choice.guessed, 0.0)
        effort = self._effort(is_rough)
        for date in reversed(range(dates)):
            old = last_trial.pop(date, steady.policies.section.fields)
            guess = {key: old[key] + drift[key] for key in choice.guessed}
            try:
                policies = choice.solve(sections[date], expected, steady.orientation, guess, effort)
            except HagridError as error:
                error.message = f"{error.message.rstrip('.')}, in period {date}."
                raise
            if visit:
                visit(policies, transitions[date])
            sections[date] = policies.section
            infeasible[date] = policies.infeasible
            expected = transitions[date] @ policies.carried
            if choice.guessed:
                last_trial[date] = new = policies.section.fields
                drift = {key: new[key] - old[key] for key in choice.guessed}
        self.fields["expected"] = expected
        return sections, transitions, infeasible

    def _add_up(self, sections: list[CrossSection], transitions: list[Array], infeasible: list[Array | None]) -> None:
        block = self._steady.block
        for date, mass in enumerate(_masses(self._steady, sections, transitions, self._initial)):
            self.sums[date] = [x @ mass.ravel() for x in summands_of(block, sections[date], infeasible[date])]
            if not self.is_draft:
                self._inspection.note(date, sections[date], mass, infeasible[date])
        self.fields["mass"] = block.motion.after_choice(mass, block.choice.chosen(sections[-1])).ravel()

    def jacobian(self) -> HouseholdJacobian:
        return HouseholdJacobian(self._linearisation, self._span)

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        return self._inspection.findings()

    def panel(self) -> Panel:
        steady = self._steady
        propensities: list[Fields] = []

        def visit(policies: Policies, _: Array) -> None:
            propensities.insert(0, marginal_propensities(steady.block.choice, policies))

        sections, transitions, _ = self._choices(self._span.periods, {}, visit)
        masses = np.array(list(_masses(steady, sections, transitions, self._initial)))
        panel = build_panel(steady, sections, masses, propensities)
        return with_channels(panel, self._linearisation, self._inputs, self.sums - steady.sums)


class HouseholdJacobian:
    """The steady-state Jacobian. A transition's own would cost more than the steps that it saves."""

    is_exact = False

    def __init__(self, linearisation: Linearisation, span: Span) -> None:
        self._linearisation = linearisation
        self._steady = linearisation.steady
        self._span = span

    def __call__(self, change: Array) -> Array:
        return self._linearisation.fake_news.apply(input_table(self._steady.block.moving_inputs, self._span, change))

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        inputs = input_table(self._steady.block.moving_inputs, self._span, change)
        gap = initial["mass"] if initial and initial["mass"].any() else None
        if gap is not None:
            check_types(self._steady, gap)
        sums = self._linearisation.fake_news.exact(inputs, gap)
        return sums, lambda: with_channels(self._linear_panel(change, inputs, gap), self._linearisation, inputs, sums)

    def _linear_panel(self, change: Array, inputs: Array, gap: Array | None) -> Panel:
        """Mass is moved by the first-order policies, rather than to first order, so that none is negative."""
        steady, recursions = self._steady, self._linearisation.recursions
        differential = recursions.differential
        expected = recursions.expectations(inputs)
        paths = {}
        for name, derivative in differential.of.items():
            matrix, columns = differential.split(derivative)
            moves = (matrix @ expected.T + columns @ inputs.T).T.reshape(-1, *steady.block.space.shape)
            paths[name, 0] = differential.section.field(name) + moves
        sections, transitions = _dates(steady, replace(self._span, series=self._span.series + change))
        sections = [
            section.replaced({key: path[date] for key, path in paths.items()}) for date, section in enumerate(sections)
        ]
        initial = steady.end_mass if gap is None else np.maximum(steady.end_mass + gap, 0.0)
        return build_panel(steady, sections, np.array(list(_masses(steady, sections, transitions, initial))))
