"""Fill the templates. They escape every value but the figures and formulas, which are made safe here."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from hagrid.report import exhibits
from hagrid.report.cells import abridged, typeset
from hagrid.report.charts.layout import draw_key
from hagrid.report.charts.writers import to_svg
from hagrid.report.contents import Figure, Part, experiment_part
from hagrid.results.records import ExperimentRecord, ResultRecord
from hagrid.results.tables import Table
from hagrid.runtime.records import Typeset

_ELEMENTS = "math|mrow|mi|mn|mo|mtext|mspace|mfrac|msqrt|msub|msup|msubsup"
_ATTRIBUTES = "displaystyle|form|stretchy|minsize|maxsize|width|mathvariant|class"
_NOT_MATHML = re.compile(rf'<(?!/?(?:{_ELEMENTS})(?: (?:{_ATTRIBUTES})="[\w.]*")*>)')


def _mathml(markup: str) -> Markup:
    """A reopened result may come from anyone, so any tag but the compiler's own few becomes text."""
    return Markup(_NOT_MATHML.sub("&lt;", markup))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": typeset, "abridged": abridged, "mathml": _mathml}
    environment.filters["svg"] = lambda drawing, label="": Markup(to_svg(drawing, label))
    environment.tests["figure"] = lambda content: isinstance(content, Figure)
    environment.globals["draw_key"] = draw_key
    return environment


def _by_section(equations: Sequence[Typeset]) -> list[tuple[str, list[Typeset]]]:
    return [(section, list(lines)) for section, lines in groupby(equations, lambda line: line.section)]


def _verdict(result: ResultRecord) -> dict[str, Any]:
    errors = [result.error, *result.error.get("others", ())] if result.error else []
    every = list(result.values())
    columns = {
        "kind": [each.kind for each in every],
        "method": [each.method for each in every],
        "policy": [", ".join(filter(None, (each.policy, each.commitment))) for each in every],
        # The banner has the verdict under the default policy.
        "own verdict": [
            "" if x.determinacy == result.determinacy else ": ".join(x.determinacy.values()) for x in every
        ],
    }
    overview = Table("", "experiment", list(result), {key: cells for key, cells in columns.items() if any(cells)})
    return {"result": result, "errors": errors, "overview": overview}


def report_page(result: ResultRecord, sections: Mapping[str, Sequence[Part]]) -> str:
    origin = result._origin
    text = origin.text.encode(errors="replace") if origin else b""
    return (
        _templates()
        .get_template("report.html")
        .render(
            **_verdict(result),
            sections=sections,
            origin=origin,
            equations=_by_section(origin.equations if origin else ()),
            parameters=exhibits.parameters(result),
            digest=hashlib.sha256(text).hexdigest(),
            download=base64.b64encode(text).decode(),
        )
    )


def in_notebook(subject: ResultRecord | ExperimentRecord | Sequence[Typeset]) -> str:
    """A result's verdict and steady state, an experiment's figure and tables, or a model's equations."""
    values: dict[str, Any] = {"result": None, "part": None, "equations": ()}
    if isinstance(subject, ResultRecord):
        tables = [exhibits.steady_states(subject), *exhibits.calibration(subject).values()]
        values |= _verdict(subject) | {"tables": [table for table in tables if table]}
    elif isinstance(subject, ExperimentRecord):
        with np.errstate(all="ignore"):
            values["part"] = experiment_part(subject)
    else:
        values["equations"] = _by_section(subject)
    return _templates().get_template("notebook.html").render(values)
