"""Failures and warnings, in the model's own terms."""

from __future__ import annotations

import re
import shlex
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

_EXCERPT_WIDTH = 120


class Place(NamedTuple):
    """A stretch of a model file. Lines and columns count from 1, offsets from 0.

    The line is the one that the user wrote. The rest is measured after macros are expanded.
    """

    line: int
    column: int
    start: int
    end: int

    def through(self, last: Place) -> Place:
        return self._replace(end=last.end)


@dataclass(frozen=True)
class Source:
    """A decoded model file. If it had macros, `origins` has each line's included file, or "", and its number there.

    `notices` are the warnings from expanding them.
    """

    name: str
    text: str
    origins: tuple[tuple[str, int], ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def is_dynare(self) -> bool:
        return self.name.lower().endswith((".mod", ".dyn"))

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def place(self, start: int, end: int) -> Place:
        row = bisect_right(self._starts, start) - 1
        return Place(self.origins[row][1] if self.origins else row + 1, start - self._starts[row] + 1, start, end)

    def whole_line(self, number: int) -> Place:
        start = self._starts[number - 1]
        line = self.text[start:].partition("\n")[0]
        return self.place(start + len(line) - len(line.lstrip()), start + len(line))

    def file_of(self, place: Place) -> str:
        return (self.origins and self.origins[bisect_right(self._starts, place.start) - 1][0]) or self.name

    def excerpt(self, place: Place) -> str:
        """The line that holds `place`, with carets under it."""
        line = self.text[place.start - place.column + 1 :].partition("\n")[0].replace("\t", " ")
        skipped = max(0, place.column - _EXCERPT_WIDTH + 20)
        line, indent = printable(line[skipped : skipped + _EXCERPT_WIDTH]), place.column - 1 - skipped
        carets = "^" * max(1, min(place.end - place.start, len(line) - indent))
        return f"{place.line:>5} | {line}\n      | {' ' * indent}{carets}"


class Notice(NamedTuple):
    """A warning: there is an answer, and a reason to look at it twice."""

    code: str
    message: str


class HagridError(Exception):
    """The root of every failure that hagrid reports.

    `others` holds further failures of the same run, and `partial` the Result of the
    experiments that did succeed, if there are any.
    """

    def __init__(self, code: str, message: str, remedy: str = "", place: Place | None = None) -> None:
        super().__init__(code, message, remedy, place)
        self.code = code
        self.message = message
        self.remedy = remedy
        self.others: list[HagridError] = []
        self.partial: Any = None
        self._notices: list[Notice] = []
        self._place = place
        self._source: Source | None = None

    @property
    def line(self) -> int | None:
        return self._place.line if self._place else None

    @property
    def column(self) -> int | None:
        return self._place.column if self._place else None

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, Any] = {"code": self.code, "message": self.message}
        if self.remedy:
            record["remedy"] = self.remedy
        if self._place:
            record |= {"line": self.line, "column": self.column}
        if self._place and self._source:
            record["file"] = self._source.file_of(self._place)
        if self.others:
            record["others"] = [other.to_dict() for other in self.others]
        return record

    def __str__(self) -> str:
        lines = [f"error[{self.code}]: {self.message}"]
        if self._place and self._source:
            lines += [f"  --> {printable(self._source.file_of(self._place))}:{self.line}:{self.column}"]
            lines += [self._source.excerpt(self._place)]
        if self.remedy:
            lines.append(f"  help: {self.remedy}")
        return "\n\n".join(["\n".join(lines), *map(str, self.others)])


class InputError(HagridError):
    """A fault in the model file or in the options."""


class SolveError(HagridError):
    """No solution that can be trusted: none was found, none exists, or it is not unique."""


def missing_value(name: str, place: Place) -> InputError:
    remedy = f"Write '{name} = ...;', give it a target in calibrate, or pass --set {name}=VALUE."
    return InputError("no-value", f"The parameter '{name}' has no value.", remedy, place)


def attach_source(error: HagridError, source: Source) -> None:
    """Let the error quote the line that it blames."""
    for each in (error, *error.others):
        each._source = each._source or source


@contextmanager
def carrying(notices: Sequence[Notice]) -> Iterator[None]:
    """An error raised within takes these warnings along, as they stand by then. One of them may explain it."""
    try:
        yield
    except HagridError as error:
        error._notices[:0] = notices
        raise


def notices_of(error: HagridError) -> list[Notice]:
    return error._notices


def combined(errors: Sequence[HagridError]) -> HagridError:
    """The first error, carrying the rest."""
    first, *rest = errors
    first.others += rest
    return first


def suggestion(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy that names the nearest of the known names."""
    import difflib

    known = list(known)
    close = [other for other in known if other.lower() == name.lower()]
    # Matching takes quadratic time in the length.
    close = close or difflib.get_close_matches(name[:200], known, n=1, cutoff=0.6)
    return f"Did you mean '{close[0]}'?" if close else otherwise


def listing(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def shell_word(text: str) -> str:
    """Quoted for a command line. Double quotes serve on Windows too, unless a Unix shell would read inside them."""
    if re.fullmatch(r"[\w+=:./-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!]|\\(\\|$)', text) else f'"{text}"'


def printable(text: str) -> str:
    """The text on one line, with nothing that a terminal or a comment could take for a command."""
    return "".join(character if character.isprintable() else " " for character in text)
