import base64
import csv
import json
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from examples import NEW_KEYNESIAN, shipped
from PIL import Image

import hagrid
from hagrid.panels import Panel
from hagrid.report.charts.agents import stationary_chart
from hagrid.report.charts.layout import Line, Text, draw_plot
from hagrid.report.charts.records import Plot, Series, colour_of
from hagrid.report.charts.responses import overlays
from hagrid.results.filenames import FileNames
from hagrid.results.tables import detail_tables

POLICIES = (
    NEW_KEYNESIAN
    + """
    path a(policy = rule, periods = 30); u = 0.01*0.5^t; end;
    path b(policy = optimal, commitment = timeless, periods = 40); u = 0.01/2^t; end;
    path c(policy = optimal, commitment = time0, periods = 30); u = 0.01*0.5^t + 0.01*(t == 12); end;
    path e(policy = rule, periods = 30, method = linear); u = 0.01*0.5^t; kappa = 0.2; end;
    shocks; var u = 1; var d = 1; end; moments m;
    """
)
HOSTILE = ["<script>alert(1)</script>", "=1+1", "../x", "a_b%$", r"\input{x}&#~^", '"><img src=x>', "[β]"]
FILE = "&lt;'a.hamod" if sys.platform == "win32" else "<b>&'a.hamod"
PAGE_TAGS = "html head meta title style body main h1 h2 h3 h4 div p strong ul li code nav a section small span pre"
PAGE_TAGS += " table thead tbody tr th td dl dt dd figure figcaption details summary svg polyline text"
PAGE_TAGS += " math mrow mi mn mo mtext mspace mfrac msqrt msub msup msubsup"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(markup if isinstance(markup, str) else (markup / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts += [data.strip()] * bool(data.strip())


def test_the_report_is_whole_in_order_and_needs_no_network(solve, tmp_path):
    solve(POLICIES + "path short(periods = 3); u = 0.9^t; end;", only=["a", "b", "m", "short"]).save(tmp_path / "out")
    page = Page(tmp_path / "out")
    order = ["Solved, with 1 warning.", "short-horizon", "a, b", "std. dev.", "condition for pi", "parameters"]
    assert sorted(order, key=page.texts.index) == order
    assert page.tags <= set(PAGE_TAGS.split())
    links = [value for name, value in page.attributes if name in ("href", "src")]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert {link[1:] for link in links if link[0] == "#"} == {x for name, x in page.attributes if name == "id"}
    assert not re.search(r"url\(|@import", "".join(page.texts))
    assert str(tmp_path) not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_failure_comes_first(failure, tmp_path):
    error = failure(POLICIES, only=["a", "b"], phi=0.5)
    error.partial.save(tmp_path / "out")
    assert Page(tmp_path / "out").texts[3:5] == ["Not all of it was solved.", "indeterminate"]


def test_the_page_alone_reproduces_the_run(write, run, tmp_path):
    write("@#define n = 2\n", "part.txt")
    model = hagrid.load(write('@#include "part.txt"\n' + POLICIES.replace("= 1.5", "= @{n}"), "my model.hamod"))
    result = model.solve(set={"kappa": 1 / 3}, only="a")
    result.save(tmp_path / "out")
    page = Page(tmp_path / "out")
    (tmp_path / "part.txt").unlink()
    link = next(value for name, value in page.attributes if name == "href" and value.startswith("data:"))
    (tmp_path / dict(page.attributes)["download"]).write_bytes(base64.b64decode(link.partition(",")[2]))
    command = next(text for text in page.texts if text.startswith("hagrid solve"))
    assert run(*shlex.split(command)[1:], "--json").json["experiments"] == result.to_dict()["experiments"]


def test_only_the_same_shock_is_overlaid(solve):
    assert [[each.name for each in group] for group in overlays(solve(POLICIES))] == [["a", "b"], ["c"], ["e"]]


def test_households_have_their_figures_and_statistics(solve, tmp_path):
    result = solve(shipped("krusell_smith"), only="linear", n_a=40, n_e=3, T=30)
    result.save(tmp_path / "out")
    for name in ("households-distribution", "households-policies", "linear-households", "linear-households-channels"):
        assert (tmp_path / "out" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    row = re.search(r"^a & \$(.*?)\$", (tmp_path / "out" / "households-statistics.tex").read_text("utf-8"), re.M)
    assert float(row[1]) == pytest.approx(result.steady_state["A"], rel=1e-4)


@pytest.mark.parametrize(
    "y", [[0, -3e-7, 1e-7], [0.011, 0.09, 0.02], [5e6, 7e8, 1], [1000.5, 1000.75, 1003], [2, 1, 0]]
)
def test_a_line_read_against_its_axis_gives_the_numbers(y):
    marks = draw_plot(Plot("", [Series(0, np.arange(3), np.array(y, dtype=float))], from_zero=False)).marks
    ticks = [mark for mark in marks if isinstance(mark, Text) and mark.anchor == "end" and mark.text]
    factor = next((mark.text[3:] for mark in marks if isinstance(mark, Text) and mark.text.startswith("×10")), "⁰")
    scale = 10.0 ** int(factor.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")))
    read = np.polyfit([tick.y - 3 for tick in ticks], [scale * float(tick.text.replace("−", "-")) for tick in ticks], 1)
    assert np.polyval(read, marks[-1].points[:, 1]) == pytest.approx(y, abs=1e-9 * np.ptp(y))


def test_a_long_line_keeps_its_extremes_and_breaks_at_a_gap():
    y = np.random.default_rng(0).normal(size=50_000)
    y[[777, 31_000, 40_000]] = 9, -9, np.nan
    marks = draw_plot(Plot("", [Series(0, np.arange(len(y)), y)])).marks
    long, short = (mark.points for mark in marks if isinstance(mark, Line) and mark.colour == colour_of(0))
    assert len(long) < 1000
    assert np.ptp(long[:, 1]) / np.ptp(short[:, 1]) == pytest.approx(18 / np.ptp(y[40_001:]))


def test_a_cloud_is_drawn_by_its_values_and_not_by_its_numbering():
    arrays = {"b": (("point",), np.array([3.0, -1.0, 2.0])), "mass": (("point",), np.array([0.5, 0.2, 0.3]))}
    (plot,) = stationary_chart("cloud", Panel({"point": np.arange(3)}, arrays)).plots
    assert (list(plot.series[0].x[1::2]), plot.series[0].y[1::2]) == ([-1, 2, 3], pytest.approx([0.2, 0.5, 1]))


def test_details_of_any_shape_become_tables(solve):
    details = {
        "rate": 0.1,
        "claim": {"price": 2.0},
        "by_maturity": {"maturity": list(range(1, 300)), "yield": np.linspace(0, 1, 299)},
        "slopes": {"c": {"k": 1.0, "z": 2.0}, "y": {"k": 3.0, "z": np.nan}},
        "matrix": [[1.0, 2.0], [3.0, 4.0]],
        "nothing": {"list": [], "dict": {}},
    }
    experiment = replace(solve(POLICIES, only="m")["m"], moments={}, details=details)
    tables = {table.title: table for table in detail_tables(experiment)}
    assert list(tables["details"].rows()) == [["rate", 0.1], ["claim.price", 2.0]]
    assert next(tables["slopes"].rows()) == ["c", 1.0, 2.0]
    assert experiment.to_pandas()["yield"][299] == 1
    assert "first 200 of 299 rows" in experiment._repr_html_()
    assert experiment.plot().axes[0].get_xlabel() == "maturity"


@pytest.fixture
def hostile(write, tmp_path):
    """Users' text, in every place that a file or a reopened result can bring it to."""
    tagged = POLICIES.replace("pi = beta", f"[name = '{' '.join(HOSTILE)}'] pi = beta") + "// </pre><script>"
    result = hagrid.load(write(tagged, FILE)).solve(only=["a", "m"])
    details = {"names": dict.fromkeys(HOSTILE, 1.0), "texts": {"=label": 2 * HOSTILE, "@x": 2 * HOSTILE}}
    for name in HOSTILE:
        result._experiments[name] = replace(result["a"], name=name, policy=name)
    result._experiments["CON"] = replace(result["m"], name="CON", moments={}, details=details)
    result.warnings.append(hagrid.Notice("skipped", HOSTILE[0]))
    result.save(tmp_path / "up" / "out")
    return tmp_path / "up" / "out"


def test_users_text_stays_text(hostile):
    page = Page(hostile)
    assert page.tags <= set(PAGE_TAGS.split())
    assert set(HOSTILE) | {FILE} <= set(page.texts)
    assert list(hostile.parent.iterdir()) == [hostile]
    assert all(re.fullmatch(r"\w[\w-]*\.\w+", file.name) for file in hostile.iterdir())
    cells = [cell for row in csv.reader((hostile / "CON_.csv").read_text("utf-8").splitlines()) for cell in row]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    latex = (hostile / "CON-details.tex").read_text("utf-8")
    assert r"a\_b\%\$ & $1$" in latex
    assert r"\textbackslash{}input\{x\}\&\#\~{}\^{}" in latex
    assert Image.open(hostile / "a_b.png").getextrema()[0][0] < 100
    again = hagrid.open_result(hostile)
    assert set(HOSTILE) <= set(again)
    assert Page(again._repr_html_() + again[HOSTILE[0]]._repr_html_()).tags <= set(PAGE_TAGS.split())


def test_a_result_from_someone_else_brings_no_markup_and_deletes_nothing(hostile):
    record = json.loads((hostile / "result.json").read_text("utf-8"))
    record["origin"]["equations"] = [["s", "t", '<script>x</script><mi onclick="x">y</mi>']]
    foreign = ["../kept.csv", "kept.txt"]
    record["files"] += foreign
    (hostile / "result.json").write_text(json.dumps(record), "utf-8")
    for name in foreign:
        (hostile / name).write_text("mine", "utf-8")
    hagrid.open_result(hostile).save(hostile)
    page = Page(hostile)
    assert "script" not in page.tags
    assert "onclick" not in dict(page.attributes)
    assert all((hostile / name).exists() for name in foreign)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_takes_every_table(hostile):
    inputs = "".join(f"\\input{{{file.name}}}\n\n" for file in hostile.glob("*.tex"))
    (hostile / "all.ltx").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + inputs + r"\end{document}", "utf-8"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "all.ltx"], cwd=hostile, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-500:]


def test_file_names_differ_whatever_the_file_system():
    names = FileNames()
    found = [names.new(wish, "csv") for wish in ("Y", "y", "y-2", "nul", "..", "é" * 300)]
    assert found == ["Y.csv", "y-2.csv", "y-2-2.csv", "nul_.csv", "unnamed.csv", "é" * 60 + ".csv"]


def test_a_notebook_shows_models_results_and_experiments(write):
    model = hagrid.load(write(POLICIES))
    result = model.solve(only=["a", "m"])
    assert "math" in Page(model._repr_html_()).tags
    assert "mathml" not in model.code
    assert {"Solved, with no warnings.", "0.01"} <= set(Page(result._repr_html_()).texts)
    assert "polyline" in Page(result["a"]._repr_html_()).tags
    assert "std. dev." in Page(result["m"]._repr_html_()).texts
