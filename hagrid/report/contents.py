"""What the report says: its sections, each a list of tables and figures with the names of their files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hagrid.report import exhibits
from hagrid.report.charts import agents
from hagrid.report.charts.layout import Drawing, draw_page, draw_plot
from hagrid.report.charts.records import Chart, Clock
from hagrid.report.charts.responses import (
    curvature_chart,
    detail_charts,
    gains_chart,
    main_chart,
    overlays,
    paths_chart,
)
from hagrid.report.sameness import repeats_a_path
from hagrid.report.text import how_it_was_run
from hagrid.results.records import ANSWERED_IN_DETAILS, ExperimentRecord, ResultRecord
from hagrid.results.tables import Table, detail_tables

# Longer tables are folded away on the page.
_MOST_DIAGNOSTICS = 4
_MOST_NUMBERED_ROWS = 12


@dataclass
class Figure:
    """A chart, laid out once for the page and for its files."""

    chart: Chart

    @cached_property
    def plots(self) -> list[Drawing]:
        return [draw_plot(plot) for plot in self.chart.plots]

    @cached_property
    def page(self) -> Drawing:
        return draw_page(self.chart, self.plots)


class Exhibit(NamedTuple):
    """`name` is that of its file, before it is made safe. A `minor` one is folded away on the page."""

    name: str
    content: Figure | Table
    minor: bool = False


class Part(NamedTuple):
    """Under one heading. `hidden` exhibits are only saved."""

    heading: str
    description: str
    exhibits: Sequence[Exhibit]
    hidden: Sequence[Exhibit] = ()


def sections_of(result: ResultRecord) -> dict[str, list[Part]]:
    """Empty sections are left out."""
    with np.errstate(all="ignore"):
        others = [each for each in result.values() if not each.paths and each.kind != "welfare"]
        sections = {
            "Steady state": [Part("", "", _found({"steady-state": exhibits.steady_states(result)}))],
            "Calibration": [Part("", "", _found(exhibits.calibration(result)))],
            "Responses": [_responses(group, result) for group in overlays(result)],
            "Welfare": [_comparison(each, result) for each in result.values() if each.kind == "welfare"],
            "Distributions": [_block(name, result) for name in result._panels],
            "Moments": [experiment_part(each) for each in others if each.moments],
            "Other results": [experiment_part(each) for each in others if not each.moments],
        }
    filled = {title: [part for part in parts if part.exhibits] for title, parts in sections.items()}
    return {title: parts for title, parts in filled.items() if parts}


def _found(named: Mapping[str, Chart | Table | None], minor: bool = False) -> list[Exhibit]:
    return [Exhibit(name, Figure(x) if isinstance(x, Chart) else x, minor) for name, x in named.items() if x]


def _described(experiment: ExperimentRecord) -> str:
    return ", ".join(word for word in how_it_was_run(experiment) if word != experiment.name)


def _told_apart(experiment: ExperimentRecord, group: Sequence[ExperimentRecord]) -> str:
    shared = set.intersection(*(set(how_it_was_run(each)) for each in group))
    own = [word for word in how_it_was_run(experiment) if word not in {experiment.name, *shared}]
    return f"{experiment.name} ({', '.join(own)})" if own else experiment.name


def experiment_part(experiment: ExperimentRecord) -> Part:
    main = _found({experiment.name: main_chart(experiment)})
    return Part(experiment.name, _described(experiment), [*_answer(experiment), *main, *_extras(experiment)])


def _comparison(experiment: ExperimentRecord, result: ResultRecord) -> Part:
    own = _found({experiment.name: main_chart(experiment)})
    if repeats_a_path(experiment, result):
        shown, hidden = [], own
    else:
        shown, hidden = [*own, *_among_agents(experiment, result)], []
    return Part(experiment.name, _described(experiment), [*_answer(experiment), *shown, *_extras(experiment)], hidden)


def _answer(experiment: ExperimentRecord) -> list[Exhibit]:
    """What comes first, where the details are what was asked for."""
    if experiment.kind not in ANSWERED_IN_DETAILS:
        return []
    found = [_tabled(experiment, table) for table in detail_tables(experiment)]
    if experiment.kind == "welfare" and experiment.details.get("groups"):
        found.insert(1, Exhibit(f"{experiment.name}-groups", Figure(gains_chart(experiment))))
    return found


def _tabled(experiment: ExperimentRecord, table: Table, minor: bool = False) -> Exhibit:
    is_long_series = len(table.labels) > _MOST_NUMBERED_ROWS and not isinstance(table.labels[0], str)
    minor = minor or is_long_series or table.title == "correlations"
    name = experiment.name
    return Exhibit(f"{name}-{table.title}", table._replace(title=f"{name}: {table.title}"), minor)


def _extras(experiment: ExperimentRecord) -> list[Exhibit]:
    name = experiment.name
    has_own = bool(experiment.paths or "std" in experiment.moments)
    # With neither paths nor moments, the first chart of details is the main chart.
    charts = detail_charts(experiment) if has_own else detail_charts(experiment)[1:]
    found = _found({f"{name}-curvature": curvature_chart(experiment)})
    found += [Exhibit(f"{name}-details", Figure(chart)) for chart in charts]
    found += [_tabled(experiment, table) for table in exhibits.moments(experiment)]
    if experiment.kind in ANSWERED_IN_DETAILS:
        return found
    for table in detail_tables(experiment):
        is_diagnostic = has_own and list(table.columns) == ["value"] and len(table.labels) > _MOST_DIAGNOSTICS
        found.append(_tabled(experiment, table, is_diagnostic))
    return found


def _responses(group: Sequence[ExperimentRecord], result: ResultRecord) -> Part:
    own = [exhibit for each in group for exhibit in _found({each.name: main_chart(each)})]
    extras = [exhibit for each in group for exhibit in (*_extras(each), *_among_agents(each, result))]
    heading = ", ".join(each.name for each in group)
    if len(group) == 1:
        return Part(heading, _described(group[0]), [*own, *extras])
    overlay = paths_chart({_told_apart(each, group): each for each in group}, None, heading)
    return Part(heading, "the same shock", [Exhibit(f"{group[0].name}-compared", Figure(overlay)), *extras], own)


def _among_agents(experiment: ExperimentRecord, result: ResultRecord) -> Iterator[Exhibit]:
    starts_at_default = experiment.initial_steady_state == result.steady_state
    clock = Clock(experiment.time_step)
    chart = main_chart(experiment)
    periods = len(chart.plots[0].series[0].x) if chart else 0
    for block, panel in experiment._panels.items():
        name = f"{experiment.name}-{block}"
        title = f"{experiment.name}, {block}"
        stationary = result._panels[block] if starts_at_default and block in result._panels else None
        if stationary and not agents.have_one_grid(stationary, panel):
            stationary = None
        charts = {name: agents.transition_chart(title, panel, stationary, clock)}
        charts[f"{name}-channels"] = agents.channel_chart(title, panel, periods, clock)
        yield from _found(charts, minor=True)


def _block(name: str, result: ResultRecord) -> Part:
    panel = result._panels[name]
    named = {
        f"{name}-distribution": agents.stationary_chart(name, panel),
        f"{name}-policies": agents.policy_chart(name, panel),
        f"{name}-statistics": exhibits.statistics_of(name, panel),
    }
    return Part(name, "", _found(named))


def all_exhibits(sections: Mapping[str, Iterable[Part]]) -> list[Exhibit]:
    return [each for parts in sections.values() for part in parts for each in (*part.exhibits, *part.hidden)]
