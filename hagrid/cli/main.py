"""The commands."""

import atexit
import gc
import os
import sys
from pathlib import Path

import click

import hagrid
from hagrid.cli import output
from hagrid.errors import HagridError, InputError


def _read_overrides(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    overrides = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            overrides[name.strip()] = float(value.replace("\u2212", "-"))
        except ValueError:
            remedy = "Write --set NAME=VALUE, once for each parameter, with a decimal point in the number."
            raise InputError("bad-option", f"Cannot read '--set {text}'.", remedy) from None
    return overrides


def _read_definitions(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    return {name.strip(): value.strip() if sign else "1" for name, sign, value in (x.partition("=") for x in texts)}


_model = click.argument("model", type=click.Path(path_type=Path, readable=False))
_set = click.option(
    "--set", "overrides", multiple=True, metavar="NAME=VALUE", callback=_read_overrides,
    help="Override a parameter. Repeatable.",
)  # fmt: skip
_define = click.option(
    "-D", "define", multiple=True, metavar="NAME=VALUE", callback=_read_definitions,
    help="Define a macro variable. Repeatable.",
)  # fmt: skip
_only = click.option("--only", multiple=True, metavar="NAME", help="Run just this experiment. Repeatable.")
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON on standard output, and nothing else.")
_no_cache = click.option("--no-cache", is_flag=True, help="Compile afresh, and leave the cache alone.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(hagrid.__version__, prog_name="hagrid")
def commands() -> None:
    """Solve macroeconomic models, with heterogeneous agents and optimal policy, from their equations.

    Exit status: 0 solved; 2 a fault in the file or the options; 3 no solution to be trusted.
    """


@commands.command()
@_model
@_define
@_set
@_only
@_json
@click.option("--order", type=click.IntRange(1, 2), metavar="N", help="Override the order of stoch_simul.")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Where files go. [default: results/<stem>]")
@_no_cache
def solve(
    model: Path,
    define: dict[str, str],
    overrides: dict[str, float],
    only: tuple[str, ...],
    as_json: bool,
    order: int | None,
    out: Path | None,
    no_cache: bool,
) -> None:
    """Find the steady state, and run the experiments."""
    folder = out or (None if as_json else Path("results") / (model.stem.strip(". ") or "model"))
    failure = None
    with output.progress_line() as progress:
        progress("compiling")
        try:
            loaded = hagrid.load(model, define=define, cache=not no_cache)
            result = loaded.solve(set=overrides, only=only or None, order=order, progress=progress)
        except HagridError as error:
            if error.partial is None:
                raise
            result, failure = error.partial, error
        if folder:
            progress("saving")
            try:
                result.save(folder)
            except InputError as error:
                folder, failure = None, failure or error
                failure.others += [] if failure is error else [error]
    if as_json:
        output.print_json(result.to_dict() | ({"error": failure.to_dict()} if failure else {}))
    else:
        click.echo(f"{result}" + (f"\n\nSaved to {folder}" if folder else ""))
    output.print_warnings(result.warnings)
    if failure:
        output.fail(failure, as_json=False)


@commands.command()
@_model
@_define
@_set
@_json
@_no_cache
def check(model: Path, define: dict[str, str], overrides: dict[str, float], as_json: bool, no_cache: bool) -> None:
    """Report every fault in the file, with no solving."""
    warnings = hagrid.load(model, define=define, cache=not no_cache).check(set=overrides)
    if as_json:
        output.print_json({"warnings": [warning._asdict() for warning in warnings]})
    else:
        click.echo(f"{model}: no faults found")
    output.print_warnings(warnings)


@commands.command()
@_model
@_define
@click.option("--planner", is_flag=True, help="The planners' optimality conditions.")
@click.option("--latex", is_flag=True, help="As LaTeX, for amsmath.")
@click.option("--code", is_flag=True, help="The generated NumPy module.")
@_no_cache
def show(model: Path, define: dict[str, str], planner: bool, latex: bool, code: bool, no_cache: bool) -> None:
    """Print the expanded equations."""
    if code and (planner or latex):
        raise InputError("bad-option", "--code goes with neither --planner nor --latex.", "Give it alone.")
    loaded = hagrid.load(model, define=define, cache=not no_cache)
    click.echo(loaded.code if code else loaded.show(planner=planner, latex=latex))


@commands.command()
@_model
@_define
@_set
@_only
@_json
@_no_cache
def verify(
    model: Path,
    define: dict[str, str],
    overrides: dict[str, float],
    only: tuple[str, ...],
    as_json: bool,
    no_cache: bool,
) -> None:
    """Gather evidence that the answers are right."""
    from hagrid.verify.report import failure_of

    with output.progress_line() as progress:
        report = hagrid.load(model, define=define, cache=not no_cache).verify(
            set=overrides, only=only or None, progress=progress
        )
    failure = failure_of(report)
    if as_json:
        output.print_json(report.to_dict() | ({"error": failure.to_dict()} if failure else {}))
    else:
        click.echo(report)
    output.print_warnings(report.warnings)
    if failure:
        output.fail(failure, as_json=False)


def run() -> None:
    """The process's entry point."""
    # Imports make many objects and little garbage; searching them costs a tenth of a short run, and more at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    main()


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # The matrices are small, and BLAS threads cost more to start and to keep in step than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    output.tolerate_any_text()
    try:
        commands.main(arguments, "hagrid", standalone_mode=False)
    except HagridError as error:
        output.fail(error, "--json" in arguments)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        output.fail(InputError("bad-option", error.format_message(), "See hagrid --help."), "--json" in arguments)
    except click.Abort:
        click.echo("Interrupted.", err=True)
        sys.exit(130)
