"""What the commands print. Only answers go to standard output."""

import io
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from hagrid.errors import HagridError, InputError, Notice
from hagrid.formats import to_json

# Where there is no terminal to redraw, progress is a line this often, in seconds.
_LOG_INTERVAL = 2.0


def choose_encoding() -> None:
    """A file or a pipe gets UTF-8 on every system. A Greek name must not stop a run on a terminal that lacks it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_settled = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if is_settled else "utf-8", errors="backslashreplace")


def print_json(record: dict[str, Any]) -> None:
    click.echo(to_json(record))


def print_warnings(warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        click.echo(f"{click.style(f'warning[{warning.code}]', fg='yellow')}: {warning.message}", err=True)


def fail(error: HagridError, as_json: bool) -> NoReturn:
    if as_json:
        print_json({"error": error.to_dict()})
    click.echo(error, err=True)
    sys.exit(2 if isinstance(error, InputError) else 3)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda message: status.update(Text(message))
        return
    started = last = time.monotonic()

    def log(message: str) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_INTERVAL:
            last = time.monotonic()
            click.echo(f"[{last - started:.0f} s] {message}", err=True)

    yield log
