"""Expand Dynare's macros. They are textual, and come before comments."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hagrid.errors import InputError, Notice, Source, attach_source, printable, suggestion
from hagrid.syntax.decoding import read_source
from hagrid.syntax.macro_formulas import Reader, Term, macro_error
from hagrid.syntax.macro_values import Macros

Definition = str | float | bool

_DEEPEST = 50
_STEPS_IN_AN_INCLUDE = 100
_DIRECTIVE = re.compile(r"[ \t]*@#[ \t]*([A-Za-z]*)")
# Dynare reads command-line options from a comment on the first line.
_OPTIONS = re.compile(r"\s*//\s*--\+\s*options:(.*)\+--")
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_SIMPLE = ("define", "include", "includepath", "echo", "echomacrovars", "error")


class _Line(NamedTuple):
    """`word` is the directive, if this is one, and `text` what follows it."""

    source: Source
    number: int
    word: str
    text: str


@dataclass
class _Block:
    """A loop or a conditional: each branch's directive, and its body."""

    branches: list[tuple[_Line, list["_Line | _Block"]]] = field(default_factory=list)


def expand(source: Source, definitions: Mapping[str, Definition]) -> Source:
    """The text without macros, and where each of its lines came from."""
    expansion = _Expansion(source)
    header = _OPTIONS.match(source.text)
    in_header = dict(re.findall(r"-D(\w+)=([^\s,]+)", header[1])) if header else {}
    for name, value in (in_header | dict(definitions)).items():
        expansion.define(name, value)
    if "@#" in source.text or "@{" in source.text:
        expansion.run(expansion.outline(source), 0)
        source = Source(source.name, "\n".join(expansion.lines), tuple(expansion.origins))
    return replace(source, notices=tuple(expansion.unused(definitions)))


@contextmanager
def _blaming(line: _Line) -> Iterator[None]:
    try:
        try:
            yield
        except RecursionError:
            raise InputError("too-large", "This macro is nested too deeply.", "Does it call itself?") from None
    except InputError as error:
        if error.line is not None:
            raise
        placed = InputError(error.code, error.message, error.remedy, line.source.whole_line(line.number))
        attach_source(placed, line.source)
        raise placed from None


class _Expansion:
    def __init__(self, source: Source) -> None:
        self.lines: list[str] = []
        self.origins: list[tuple[str, int]] = []
        self._main = source
        self._macros = Macros()
        self._folders = [Path(source.name).parent]
        self._template = cache(self._split)
        # The line that first defines each name, if nothing had read it by then.
        self._replaced_on: dict[str, int] = {}

    def define(self, name: str, value: Definition) -> None:
        """A text is read as a formula, and a lone word that means nothing stands for itself."""
        try:
            if not name.isidentifier():
                raise macro_error("The name is not one word.")
            if not isinstance(value, str):
                self._macros.variables[name] = value if isinstance(value, bool) else float(value)
            elif value.isidentifier() and value not in ("true", "false", *self._macros.variables):
                self._macros.variables[name] = value
            else:
                self._macros.variables[name] = self._macros(_whole(Reader(value)))
        except (InputError, RecursionError) as error:
            message = f"Cannot read '-D {printable(f'{name}={value}'[:60])}'. {getattr(error, 'message', '')}"
            raise InputError("bad-option", message.strip(), "Write -D NAME=VALUE.") from None

    def unused(self, names: Iterable[str]) -> Iterator[Notice]:
        """Of the variables defined from outside, those that changed nothing."""
        for name in names:
            if line := self._replaced_on.get(name):
                reason = f"line {line} defines it anew. Put that line inside @#ifndef {name}."
            elif name not in self._macros.read:
                hint = suggestion(name, sorted(self._macros.read), "A parameter takes --set.")
                reason = f"no macro reads it. {hint}"
            else:
                continue
            yield Notice("no-effect", f"-D {name} has no effect: {reason}")

    def outline(self, source: Source) -> list[_Line | _Block]:
        top: list[_Line | _Block] = []
        opened: list[_Block] = []
        with _blaming(_Line(source, 1, "", "")):
            self._macros.spend(source.text.count("\n"), len(source.text))
        for line in _lines(source):
            body = opened[-1].branches[-1][1] if opened else top
            if not line.word or line.word in _SIMPLE:
                body.append(line)
            elif line.word in _CLOSERS:
                opened.append(_Block([(line, [])]))
                body.append(opened[-1])
            else:
                with _blaming(line):
                    _check_continues(line.word, opened)
                if line.word.startswith("end"):
                    opened.pop()
                else:
                    opened[-1].branches.append((line, []))
        if opened:
            with _blaming(line := opened[-1].branches[0][0]):
                raise macro_error(f"This '@#{line.word}' is never closed.", f"Close it with '@#{_CLOSERS[line.word]}'.")
        return top

    def run(self, body: list[_Line | _Block], depth: int) -> None:
        for item in body:
            line = item if isinstance(item, _Line) else item.branches[0][0]
            with _blaming(line):
                self._macros.spend(2 + len(line.text) / 2 if line.word else 2)
                if depth > _DEEPEST:
                    message = f"Macro blocks and included files are nested more than {_DEEPEST} deep."
                    raise InputError("too-large", message, "Does a file include itself?")
                if isinstance(item, _Block):
                    self._block(item, depth + 1)
                elif line.word:
                    self._directive(line, depth + 1)
                else:
                    self._write(line)

    def _block(self, block: _Block, depth: int) -> None:
        for line, body in block.branches:
            with _blaming(line):
                self._macros.spend(len(line.text) / 2)
                reader = Reader(line.text)
                if line.word == "for":
                    loop = reader.loop()
                    reader.finish()
                    for _ in self._macros.bindings(*loop):
                        self.run(body, depth)
                elif self._is_true(line.word, reader):
                    self.run(body, depth)
                    return

    def _is_true(self, word: str, reader: Reader) -> bool:
        if word in ("if", "elseif"):
            return self._macros.holds(_whole(reader))
        if word == "else" and reader.token == "if":
            raise macro_error("'@#else' takes no condition.", "Write '@#elseif', as one word.")
        is_true = word == "else" or self._macros.defines(reader.name()) == (word == "ifdef")
        reader.finish()
        return is_true

    def _directive(self, line: _Line, depth: int) -> None:
        if line.word in ("echo", "echomacrovars"):
            return
        reader = Reader(line.text)
        if line.word == "define":
            name = reader.name()
            arguments = reader.names() if reader.token == "(" else None
            value = _whole(reader) if reader.takes("=") else None
            reader.finish()
            if arguments and value:
                self._macros.functions[name] = arguments, value
            else:
                self._macros.variables[name] = self._macros(value) if value else 1.0
                if name not in self._macros.read:
                    self._replaced_on.setdefault(name, line.number)
            return
        text = self._macros.text(self._macros(_whole(reader)))
        if line.word == "error":
            raise macro_error(f"The file stops itself: {printable(text[:300])}", "Check the macro variables.")
        if line.word == "includepath":
            self._folders.append(self._folders[0] / text)
        else:
            self.run(self.outline(read_source(self._find(text, line.source))), depth)

    def _find(self, name: str, including: Source) -> Path:
        for folder in (*self._folders, Path(including.name).parent):
            self._macros.spend(_STEPS_IN_AN_INCLUDE)
            path = folder / name.replace("\\", "/")
            try:
                # Not a pipe or a device, which could block for ever.
                if path.is_file():
                    return path
            except OSError:
                continue
        message = f"There is no file '{printable(name[:200])}' to include."
        raise InputError("unreadable-file", message, "Put it beside the model, or add an @#includepath.")

    def _write(self, line: _Line) -> None:
        self._macros.spend(0, len(line.text))
        parts = self._template(line.text) if "@{" in line.text else [line.text]
        self.lines.append("".join(x if isinstance(x, str) else self._macros.text(self._macros(x)) for x in parts))
        self.origins.append(("" if line.source is self._main else line.source.name, line.number))

    def _split(self, text: str) -> list[str | Term]:
        self._macros.spend(len(text) / 2)
        parts: list[str | Term] = []
        position = 0
        while (start := text.find("@{", position)) >= 0:
            reader = Reader(text, start + 2)
            parts += [text[position:start], reader.formula()]
            if reader.token != "}":
                raise reader.unexpected("'}'")
            position = reader.position
        return [*parts, text[position:]]


def _whole(reader: Reader) -> Term:
    term = reader.formula()
    reader.finish()
    return term


def _lines(source: Source) -> Iterator[_Line]:
    """A directive that ends in two backslashes goes on in the next line."""
    numbered = enumerate(source.text.split("\n"), 1)
    for number, text in numbered:
        directive = _DIRECTIVE.match(text)
        if not directive:
            yield _Line(source, number, "", text)
            continue
        parts = [text[directive.end() :].rstrip()]
        while parts[-1].endswith("\\\\"):
            parts[-1:] = parts[-1][:-2], next(numbered, (0, ""))[1].rstrip()
        yield _Line(source, number, directive[1].lower() or "?", " ".join(parts))


def _check_continues(word: str, opened: list[_Block]) -> None:
    later = ("elseif", "else", "endif", "endfor")
    if word not in later:
        raise macro_error(
            f"There is no directive '@#{word}'.", suggestion(word, (*later, *_CLOSERS, *_SIMPLE), "Remove it.")
        )
    first, last = (opened[-1].branches[index][0].word if opened else "" for index in (0, -1))
    if _CLOSERS.get(first) != ("endfor" if word == "endfor" else "endif") or (last == "else" and word != "endif"):
        raise macro_error(
            f"This '@#{word}' belongs to no open block.", "Check that each @#if and @#for is closed once."
        )
