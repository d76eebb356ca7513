"""What the summary, the report and a batch's figures put first, and what they leave out."""

from dataclasses import replace

import numpy as np
import pandas
import pytest
from examples import BROCK_MIRMAN

import hagrid
from hagrid.report.charts.layout import Line, Text, draw_plot
from hagrid.report.charts.records import Plot, Series, colour_of
from hagrid.report.charts.responses import main_chart
from hagrid.report.contents import sections_of

PATH = "path p(periods = 300); e = 0.01*0.5^t; end;"


@pytest.fixture
def result(write):
    return hagrid.load(write(BROCK_MIRMAN + PATH)).solve()


def test_the_summary_fits_a_screen_however_many_experiments_there_are(result):
    details = {"checks": {f"number {index}": 0.123456 for index in range(30)}, "series": [0.0] * 99}
    many = {f"p{index}": replace(result["p"], name=f"p{index}", details=details) for index in range(40)}
    lines = repr(replace(result, _experiments=many)).splitlines()
    assert len(lines) <= 48 and max(map(len, lines)) <= 100
    assert lines[-1].startswith("Also solved: ")


def test_a_path_that_risk_keeps_off_the_steady_state_is_shown_until_it_settles(result):
    path = result["p"]
    shifted = {name: x + 0.1 for name, x in path.paths.items()}
    risky = replace(path, paths=shifted, details={"risk": {name: [0.1] * 300 for name in shifted}})
    assert len(main_chart(risky).plots[0].series[0].x) == len(main_chart(path).plots[0].series[0].x) < 50


def test_a_comparison_has_its_own_section_with_a_bar_for_those_who_lose(result):
    details = {"equivalent": 0.01, "groups": {"poor": {"equivalent": 0.03}, "rich": {"equivalent": -0.02}}}
    gains = replace(result["p"], name="gains", kind="welfare", details=details)
    sections = sections_of(replace(result, _experiments={"p": result["p"], "gains": gains}))
    assert [part.heading for part in sections["Responses"]] == ["p"]
    _, figure, _ = sections["Welfare"][0].exhibits
    bars = [x for x in figure.content.plots[0].marks if isinstance(x, Line) and x.colour == colour_of(0)]
    lengths = np.array([np.diff(bar.points[:, 0])[0] for bar in bars])
    assert lengths / lengths[0] == pytest.approx([1, 3, -2])


def test_long_titles_that_begin_alike_stay_apart():
    line = [Series(0, np.arange(3), np.ones(3))]
    drawn = (draw_plot(Plot(f"{'a_long_experiment' * 3}.peak.{name}", line)) for name in "YK")
    assert [next(x.text for x in each.marks if isinstance(x, Text))[-6:] for each in drawn] == ["peak.Y", "peak.K"]


def test_a_frames_row_labels_name_the_cases_and_a_result_says_how_to_remake_it(write):
    cases = pandas.DataFrame({"beta": [0.9, 0.95]}, index=["low", "high"])
    batch = hagrid.batch(write(BROCK_MIRMAN + PATH), cases, only=[], jobs=1)
    assert batch["high"].result._origin.command.endswith("--set beta=0.95 --steady-state")
