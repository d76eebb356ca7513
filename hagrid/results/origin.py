"""What a result was made from: enough to show its equations, and to make it again."""

import platform
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy
import scipy

from hagrid.errors import Source, shell_word
from hagrid.runtime.records import Program, Setting, Typeset
from hagrid.version import __version__


class Origin(NamedTuple):
    """`file` has no folder, since a report is sent to others. `text` has its macros expanded.

    `changes` has what each experiment sets besides the varexo in `shocks`: initial conditions and parameters.
    `baselines` names the default policy, under "", and the policy that each welfare comparison switches from. A saved
    result may lack it.
    """

    file: str
    text: str
    has_macros: bool
    options: Sequence[str]
    versions: Mapping[str, str]
    equations: Sequence[Typeset]
    shocks: Sequence[str]
    changes: Mapping[str, str]
    data_files: Sequence[str]
    baselines: Mapping[str, str] = {}

    @property
    def command(self) -> str:
        # A name that starts with a dash would be read as an option.
        file = f"./{self.file}" if self.file.startswith("-") else self.file
        return " ".join(map(shell_word, ["hagrid", "solve", file, *self.options]))


def origin_of(
    source: Source,
    program: Program,
    overrides: Mapping[str, float],
    only: Sequence[str] | None,
    order: int | None,
) -> Origin:
    versions = {
        "hagrid": __version__,
        "Python": platform.python_version(),
        "NumPy": numpy.__version__,
        "SciPy": scipy.__version__,
    }
    changes = {
        each.name: "; ".join(sorted(_spelled(x, source) for x in each.settings if x.role not in ("formula", "list")))
        for each in program.experiments
    }
    baselines = {"": program.default_policy}
    for each in program.experiments:
        if each.comparison and not each.comparison.path:
            baselines[each.name] = each.comparison.against
    return Origin(
        file=PurePath(source.name).name,
        text=source.text,
        has_macros=bool(source.origins),
        options=_options(overrides, only, order),
        versions=versions,
        equations=program.typeset,
        shocks=program.exogenous,
        changes=changes,
        data_files=list(program.tables),
        baselines=baselines,
    )


def _options(overrides: Mapping[str, float], only: Sequence[str] | None, order: int | None) -> list[str]:
    """The words after `hagrid solve FILE` that ask for the same."""
    words = []
    for name, value in overrides.items():
        words += ["--set", f"{name}={float(value)!r}".removesuffix(".0")]
    for name in only or ():
        words += ["--only", name]
    if order:
        words += ["--order", str(order)]
    if only is not None and not only:
        words.append("--steady-state")
    return words


def _spelled(setting: Setting, source: Source) -> str:
    """As the file has it, without spaces."""
    text, place = setting.value.label
    if place:
        text = source.text[place.start : place.end]
    return f"{setting.name}({setting.lag})={''.join(text.split())}"
