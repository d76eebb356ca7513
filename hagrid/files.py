"""Read the user's files however they were encoded, and write ours so that none is ever left half written."""

import codecs
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from hagrid.errors import InputError, suggestion

# A file's bytes; or, for a large one, a function that writes them.
Content = bytes | Callable[[IO[bytes]], None]
# What a text that marks no encoding, and is not UTF-8, is taken for.
WESTERN = ("cp1252", "latin-1")
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_input(path: Path, noun: str, megabytes: int, neighbours: str) -> bytes:
    """Messages call it a `noun`. For a name that is not there, the nearest that fits `neighbours` is suggested."""
    try:
        if path.is_dir():
            raise InputError("unreadable-file", f"'{path}' is a folder.", f"Name a {noun} inside it.")
        with path.open("rb") as stream:
            content = stream.read(megabytes * 10**6 + 1)
    except FileNotFoundError:
        remedy = suggestion(str(path), map(str, path.parent.glob(neighbours)), "Check the name and the folder.")
        raise InputError("unreadable-file", f"There is no file '{path}'.", remedy) from None
    except OSError as error:
        raise InputError("unreadable-file", f"Cannot read '{path}': {error.strerror}.") from None
    if len(content) > megabytes * 10**6:
        raise InputError("too-large", f"'{path}' is over {megabytes} MB.", f"Check that it is a {noun}.")
    return content


def encoding_of(content: bytes) -> str | None:
    """None if it is not text."""
    for encoding in _likely_encodings(content):
        with suppress(UnicodeDecodeError):
            return None if "\0" in content.decode(encoding) else encoding
    return None


def decode(content: bytes) -> str | None:
    """None if it is not text."""
    return content.decode(encoding) if (encoding := encoding_of(content)) else None


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    # Unmarked UTF-16 of a mostly ASCII text has a zero in every other byte.
    for first, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if content[first::2].count(0) > 0.4 * len(content):
            return [encoding]
    return ["utf-8", *WESTERN]


def refuse_to_replace(folder: Path, names: Iterable[str], ours: Iterable[str], noun: str) -> None:
    """Raise if one of these names is taken by a file other than `ours`, which an earlier `noun` wrote here."""
    earlier = [folder / name for name in ours if (folder / name).exists()]
    for file in (folder / name for name in names):
        # Where letter case is ignored, an old name may be that of a new file.
        namesakes = [old for old in earlier if old.name.casefold() == file.name.casefold()]
        is_ours = file.exists() and any(file.samefile(old) for old in namesakes)
        if os.path.lexists(file) and not is_ours:
            message = f"'{file}' is not part of a {noun}, and would be replaced."
            raise InputError("unwritable-output", message, "Rename it, or choose another folder with --out.")


def write_whole(folder: Path, contents: Mapping[str, Content]) -> None:
    """Write every file under a temporary name, and only then rename them all, in order."""
    token = os.urandom(6).hex()
    drafts = {name: folder / f".{token}-{index}.part" for index, name in enumerate(contents)}
    try:
        for draft, content in zip(drafts.values(), contents.values()):
            if isinstance(content, bytes):
                draft.write_bytes(content)
            else:
                with draft.open("wb") as stream:
                    content(stream)
        # Windows replaces no file that a program has open. Renaming each to itself finds one before anything changes.
        for name in drafts:
            with suppress(FileNotFoundError):
                (folder / name).rename(folder / name)
        for name, draft in drafts.items():
            draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


@contextmanager
def writing_to(folder: Path, remedy: str = "Choose another folder with --out.") -> Iterator[None]:
    """Report what the system refuses as an InputError."""
    try:
        yield
    except OSError as error:
        blamed = Path(error.filename2 or error.filename or folder)
        if isinstance(error, PermissionError) and os.path.isfile(blamed):  # noqa: PTH113 (Path.is_file can raise)
            folder, remedy = blamed, "Close it, if another program has it open; or choose another folder with --out."
        message = f"Cannot write to '{folder}': {(error.strerror or str(error)).rstrip('.')}."
        raise InputError("unwritable-output", message, remedy) from None
