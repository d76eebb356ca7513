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

    @property
    def command(self) -> str:
        words = "hagrid", "solve", "./" * self.file.startswith("-") + self.file, *self.options
        return " ".join(map(shell_word, words))


def origin_of(
    source: Source,
    program: Program,
    overrides: Mapping[str, float],
    only: Sequence[str] | None,
    order: int | None,
) -> Origin:
    options = [
        word for name, value in overrides.items() for word in ("--set", f"{name}={float(value)!r}".removesuffix(".0"))
    ]
    options += [word for name in only or () for word in ("--only", name)] + ["--order", str(order)] * bool(order)
    options += ["--steady-state"] * (only is not None and not only)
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
    file, has_macros = PurePath(source.name).name, bool(source.origins)
    return Origin(
        file,
        source.text,
        has_macros,
        options,
        versions,
        program.typeset,
        program.exogenous,
        changes,
        list(program.tables),
    )


def _spelled(setting: Setting, source: Source) -> str:
    text, place = setting.value.label
    return f"{setting.name}({setting.lag})={''.join((source.text[place.start : place.end] if place else text).split())}"
