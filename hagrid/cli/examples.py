"""The examples command."""

import re
import textwrap
from pathlib import Path

import click

from hagrid.cli import options, output
from hagrid.errors import InputError, listing, shell_word, suggestion
from hagrid.files import write_whole, writing_to
from hagrid.installation import shipped_folder


@click.command()
@click.argument("name", required=False)
@click.option("--out", type=click.Path(path_type=Path), default=".", metavar="DIR", help="[default: this folder]")
@options.as_json
def examples(name: str | None, out: Path, as_json: bool) -> None:
    """List the shipped models, or copy one into the current folder."""
    models = {file.stem: file for file in sorted(shipped_folder("models").glob("*mod"))}
    if name is None:
        _list({stem: _description(file) for stem, file in models.items()}, as_json)
        return
    stem = re.sub(r"\.(ha)?mod$", "", name)
    if stem not in models:
        remedy = suggestion(stem, models, f"There are: {listing(models, len(models))}.")
        raise InputError("unknown-name", f"There is no example '{name}'.", remedy)
    copies = [str(file) for file in _copy(_with_its_files(models[stem]), out)]
    if as_json:
        output.print_json({"files": copies})
    else:
        click.echo(f"Wrote {', '.join(copies)}. Solve it with: hagrid solve {shell_word(copies[0])}")


def _list(descriptions: dict[str, str], as_json: bool) -> None:
    if as_json:
        output.print_json({"examples": [{"name": name, "description": x} for name, x in descriptions.items()]})
        return
    width = max(map(len, descriptions), default=0) + 2
    for name, text in descriptions.items():
        click.echo(textwrap.fill(name.ljust(width) + text, 100, subsequent_indent=" " * width))
    click.echo("\nCopy one with: hagrid examples NAME")


def _description(model: Path) -> str:
    """The first sentence of the comment that opens the file."""
    opening = re.match(r"(?://.*\n)*", model.read_text(encoding="utf-8"))
    text = " ".join(opening[0].replace("//", " ").split()) if opening else ""
    # A full stop after an initial ends no sentence, and one after a word or a year in brackets does.
    return re.split(r"(?<=[a-z)]{2}\.|\d\)\.) (?=[A-Z])", text)[0]


def _with_its_files(model: Path) -> dict[Path, bytes]:
    """The model, and every shipped file that it names in quotes, by their places beside it."""
    quoted = {match[2] for match in re.finditer(r"""(['"])([\w./-]+)\1""", model.read_text(encoding="utf-8"))}
    shipped = (file.relative_to(model.parent) for file in sorted(model.parent.rglob("*.*")))
    places = [Path(model.name), *(place for place in shipped if place.as_posix() in quoted)]
    return {place: (model.parent / place).read_bytes() for place in places}


def _copy(contents: dict[Path, bytes], folder: Path) -> list[Path]:
    files = {folder / place: content for place, content in contents.items()}
    with writing_to(folder):
        for file, content in files.items():
            if file.exists() and file.read_bytes() != content:
                message = f"'{file}' is already there, and differs from the example."
                raise InputError("unwritable-output", message, "Rename it, or choose another folder with --out.")
        for file, content in files.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            write_whole(file.parent, {file.name: content})
    return list(files)
