"""The options that several commands share."""

from __future__ import annotations

from pathlib import Path

import click

import hagrid
from hagrid.errors import InputError
from hagrid.startup import prepare_to_solve


def _read_overrides(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    values = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            values[name.strip()] = float(value.replace("\u2212", "-"))
        except ValueError:
            remedy = "Write --set NAME=VALUE, once for each parameter, with a decimal point in the number."
            raise InputError("bad-option", f"Cannot read '--set {text}'.", remedy) from None
    return values


def _read_definitions(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    definitions = {}
    for text in texts:
        name, equals, value = text.partition("=")
        definitions[name.strip()] = value.strip() if equals else "1"
    return definitions


model = click.argument("model", type=click.Path(path_type=Path, readable=False))
overrides = click.option(
    "--set", "overrides", multiple=True, metavar="NAME=VALUE", callback=_read_overrides,
    help="Override a parameter. Repeatable.",
)  # fmt: skip
define = click.option(
    "-D", "--define", multiple=True, metavar="NAME=VALUE", callback=_read_definitions,
    help="Define a macro variable. Repeatable.",
)  # fmt: skip
only = click.option("--only", multiple=True, metavar="NAME", help="Run just this experiment. Repeatable.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON on standard output, and nothing else.")
no_cache = click.option("--no-cache", is_flag=True, help="Compile afresh, and leave the cache alone.")
backend = click.option(
    "--backend", type=click.Choice(["numpy", "numba"]), default="numpy", show_default=True,
    help="What solves households in discrete time.",
)  # fmt: skip
order = click.option("--order", type=click.IntRange(1, 2), metavar="N", help="Override the order of stoch_simul.")
steady_state = click.option("--steady-state", is_flag=True, help="Run no experiments.")
no_agents = click.option("--no-agents", is_flag=True, help="Save no distributions or policies, which are large.")


def load(file: Path, definitions: dict[str, str], afresh: bool, backend: str = "numpy") -> hagrid.Model:
    """What MODEL, --define, --no-cache and --backend ask for."""
    prepare_to_solve()
    return hagrid.load(file, define=definitions, cache=not afresh, backend=backend)


def experiments(names: tuple[str, ...], none: bool) -> tuple[str, ...] | None:
    """What --only and --steady-state ask for. None means all."""
    if names and none:
        raise InputError("bad-option", "--only does not go with --steady-state.", "Give one of them.")
    return () if none else names or None


def results_folder(file: Path, suffix: str = "") -> Path:
    return Path("results") / f"{file.stem.strip('. ') or 'model'}{suffix}"
