"""The batch command."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

import hagrid
from hagrid.cli import options, output
from hagrid.errors import InputError, Notice, counted, printable

_MOST_POINTS = 100_000


def _read_ranges(option: str, texts: tuple[str, ...], form: str) -> dict[str, list[float]]:
    ranges: dict[str, list[float]] = {}
    for text in texts:
        name, _, rest = text.replace("\u2212", "-").partition("=")
        try:
            numbers = [float(part) for part in rest.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) != form.count(":") + 1 or not all(map(math.isfinite, numbers)):
            remedy = f"Write {option} {form}, with decimal points in the numbers."
            raise InputError("bad-option", f"Cannot read '{option} {text}'.", remedy)
        if name.strip() in ranges:
            raise InputError("bad-option", f"{option} names '{name.strip()}' twice.", "Keep one.")
        ranges[name.strip()] = numbers
    return ranges


def _spaced(name: str, low: float, high: float, count: float) -> list[float]:
    """In decimal arithmetic, so that 0.1:0.5:5 holds the very 0.3 that a table would, and that a finer grid does."""
    from fractions import Fraction

    if count != int(count) or not 1 <= count <= _MOST_POINTS or (count == 1 and low != high):
        remedy = f"N in NAME=LO:HI:N is a whole number from 2 to {_MOST_POINTS:,}, and counts both ends."
        raise InputError("bad-option", f"The grid of '{name}' cannot have N = {count:g}.", remedy)
    first, last = Fraction(repr(low)), Fraction(repr(high))
    return [float(first + (last - first) * index / max(int(count) - 1, 1)) for index in range(int(count))]


@click.command()
@options.model
@click.argument("cases", required=False, type=click.Path(path_type=Path, readable=False))
@click.option("--grid", multiple=True, metavar="NAME=LO:HI:N", help="N evenly spaced values. Repeatable, and crossed.")
@click.option("--sobol", multiple=True, metavar="NAME=LO:HI", help="A range to sample. Repeatable.")
@click.option("--draws", type=int, metavar="N", help="The size of the Sobol sample. [default: 64]")
@click.option("--seed", type=int, metavar="N", help="The seed of the Sobol sample. [default: 0]")
@options.define
@options.overrides
@options.only
@options.steady_state
@options.order
@click.option("--jobs", type=int, metavar="N", help="Cases to solve at a time. [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this dask.distributed cluster.")
@click.option("--timeout", type=float, metavar="SECONDS", help="Give up on a case after this long.")
@options.no_agents
@options.as_json
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="[default: results/<stem>-batch]")
@options.no_cache
@options.backend
def batch(
    model: Path,
    cases: Path | None,
    grid: tuple[str, ...],
    sobol: tuple[str, ...],
    draws: int | None,
    seed: int | None,
    define: dict[str, str],
    overrides: dict[str, float],
    only: tuple[str, ...],
    steady_state: bool,
    order: int | None,
    jobs: int | None,
    scheduler: str | None,
    timeout: float | None,
    no_agents: bool,
    as_json: bool,
    out: Path | None,
    no_cache: bool,
    backend: str,
) -> None:
    """Solve many calibrations. The same command resumes a run that was stopped.

    CASES is a CSV or Excel table with a column for each parameter, and perhaps one called name.
    """
    grids = {name: _spaced(name, *x) for name, x in _read_ranges("--grid", grid, "NAME=LO:HI:N").items()}
    ranges = {name: (low, high) for name, (low, high) in _read_ranges("--sobol", sobol, "NAME=LO:HI").items()}
    if (draws, seed) != (None, None) and not ranges:
        raise InputError("bad-option", "--draws and --seed need a range to sample.", "Add --sobol NAME=LO:HI.")
    folder = out or (None if as_json else options.results_folder(model, "-batch"))
    with _resumable(folder), output.progress_line() as progress:
        progress("compiling")
        loaded = options.load(model, define, no_cache, backend)
        done = hagrid.batch(
            loaded,
            cases,
            grid=grids,
            sobol=ranges,
            draws=64 if draws is None else draws,
            seed=seed or 0,
            set=overrides,
            only=options.experiments(only, steady_state),
            order=order,
            agents=folder is not None and not no_agents,
            out=folder,
            jobs=jobs,
            scheduler=scheduler,
            timeout=timeout,
            progress=progress,
        )
    if as_json:
        output.print_json(done.to_dict())
    else:
        click.echo(f"{done}\n\nSaved to {folder}")
    output.print_warnings([*done.warnings, *_warnings(done)])
    if failures := sum(case.status != "ok" for case in done):
        click.echo(f"{failures} of {counted(len(done), 'case')} failed.", err=True)
        raise SystemExit(3)


@contextmanager
def _resumable(folder: Path | None) -> Iterator[None]:
    """A job scheduler's SIGTERM ends the run as tidily as Ctrl-C does."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        yield
    except KeyboardInterrupt:
        if folder:
            click.echo(f"\nFinished cases are in {folder}. The same command resumes.", err=True, nl=False)
        raise
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def _warnings(done: hagrid.Batch) -> list[Notice]:
    """One for each code, however many cases have it."""
    counts: dict[str, int] = {}
    examples: dict[str, str] = {}
    for case in done:
        for code, message in dict(case.warnings).items():
            counts[code] = counts.get(code, 0) + 1
            examples.setdefault(code, f"'{printable(case.name)}': {message}")
    notices = []
    for code, count in counts.items():
        which = f"{counted(count, 'case')}, such as" if count > 1 else "1 case"
        notices.append(Notice(code, f"In {which} {examples[code]}"))
    return notices
