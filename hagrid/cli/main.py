"""The commands."""

import atexit
import gc
import os
import sys
from pathlib import Path

import click

import hagrid
from hagrid.cli import options, output
from hagrid.cli.batch import batch
from hagrid.cli.examples import examples
from hagrid.errors import HagridError, InputError, combined
from hagrid.startup import ONE_THREAD


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(hagrid.__version__, prog_name="hagrid")
def commands() -> None:
    """Solve macroeconomic models, with heterogeneous agents and optimal policy, from their equations.

    Exit status: 0 solved; 2 a fault in the file or the options; 3 no solution to be trusted.
    """


@commands.command()
@options.model
@options.define
@options.overrides
@options.only
@options.steady_state
@options.order
@options.no_agents
@options.as_json
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Where files go. [default: results/<stem>]")
@options.no_cache
@options.backend
def solve(
    model: Path,
    define: dict[str, str],
    overrides: dict[str, float],
    only: tuple[str, ...],
    steady_state: bool,
    order: int | None,
    no_agents: bool,
    as_json: bool,
    out: Path | None,
    no_cache: bool,
    backend: str,
) -> None:
    """Find the steady state, and run the experiments."""
    folder = out or (None if as_json else options.results_folder(model))
    chosen = options.experiments(only, steady_state)
    failure = None
    with output.progress_line() as progress:
        progress("compiling")
        try:
            loaded = options.load(model, define, no_cache, backend)
            result = loaded.solve(set=overrides, only=chosen, order=order, progress=progress)
        except HagridError as error:
            if error.partial is None:
                raise
            result = error.partial
            failure = error
        if folder:
            progress("saving")
            try:
                result.save(folder, agents=not no_agents)
            except HagridError as error:
                folder = None
                failure = combined([failure, error]) if failure else error
    if as_json:
        output.print_json(result.to_dict() | ({"error": failure.to_dict()} if failure else {}))
    else:
        click.echo(f"{result}" + (f"\n\nSaved to {folder}: open report.html" if folder else ""))
    output.print_warnings(result.warnings)
    if failure:
        output.fail(failure, as_json=False)


@commands.command()
@options.model
@options.define
@options.overrides
@options.as_json
@options.no_cache
def check(model: Path, define: dict[str, str], overrides: dict[str, float], as_json: bool, no_cache: bool) -> None:
    """Report every fault in the file, with no solving."""
    warnings = options.load(model, define, no_cache).check(set=overrides)
    if as_json:
        output.print_json({"warnings": [warning._asdict() for warning in warnings]})
    else:
        click.echo(f"{model}: no faults found")
    output.print_warnings(warnings)


@commands.command()
@options.model
@options.define
@click.option("--planner", is_flag=True, help="The planners' optimality conditions.")
@click.option("--latex", is_flag=True, help="As LaTeX, for amsmath.")
@click.option("--code", is_flag=True, help="The generated NumPy module.")
@options.no_cache
def show(model: Path, define: dict[str, str], planner: bool, latex: bool, code: bool, no_cache: bool) -> None:
    """Print the expanded equations."""
    if code and (planner or latex):
        raise InputError("bad-option", "--code goes with neither --planner nor --latex.", "Give it alone.")
    loaded = options.load(model, define, no_cache)
    click.echo(loaded.code if code else loaded.show(planner=planner, latex=latex))


@commands.command()
@options.model
@options.define
@options.overrides
@options.only
@options.as_json
@options.no_cache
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
        report = options.load(model, define, no_cache).verify(set=overrides, only=only or None, progress=progress)
    failure = failure_of(report)
    if as_json:
        output.print_json(report.to_dict() | ({"error": failure.to_dict()} if failure else {}))
    else:
        click.echo(report)
    output.print_warnings(report.warnings)
    if failure:
        output.fail(failure, as_json=False)


commands.add_command(batch)
commands.add_command(examples)


def run() -> None:
    """The process's entry point."""
    # Imports make many objects and little garbage; searching them costs a tenth of a short run, and more at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    main()


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for variable, threads in ONE_THREAD.items():
        os.environ.setdefault(variable, threads)
    output.choose_encoding()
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
