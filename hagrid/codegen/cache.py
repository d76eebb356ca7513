"""Keep generated modules in the user's cache folder.

They are never kept beside the model: a downloaded folder must not be able to bring code.
"""

import contextlib
import hashlib
import os
from pathlib import Path

from hagrid.errors import Source
from hagrid.files import write_whole
from hagrid.installation import compiler_fingerprint, package_fingerprint

# What follows it in a module is for the report, and is no use to a reader of the code.
TYPESET_MARK = "\n# The equations, typeset.\n"


def _folder() -> Path:
    folder = os.environ.get("HAGRID_CACHE")
    if not folder:
        import platformdirs

        folder = platformdirs.user_cache_dir("hagrid")
    return Path(folder)


def _entry(source: Source) -> Path:
    key = ascii((source.text, [line for _, line in source.origins], source.is_dynare))
    return _folder() / f"{hashlib.sha256(compiler_fingerprint() + key.encode()).hexdigest()[:32]}.py"


def _seal(entry: Path, code: bytes) -> bytes:
    return b"# sha256 " + hashlib.sha256(entry.name.encode() + code).hexdigest().encode()


def fetch(source: Source) -> str | None:
    """The module for this model text, unless it is missing or damaged."""
    entry = _entry(source)
    try:
        seal, _, code = entry.read_bytes().partition(b"\n")
    except OSError:
        return None
    return code.decode() if seal == _seal(entry, code) else None


def store(source: Source, code: str) -> None:
    entry = _entry(source)
    # A cache that cannot be written only costs time.
    with contextlib.suppress(OSError):
        entry.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        write_whole(entry.parent, {entry.name: _seal(entry, code.encode()) + b"\n" + code.encode()})


def store_loops(text: str) -> Path | None:
    """A file with this text, in a folder for this version's machine code. None if it cannot be written.

    numba caches only functions that have a file, and writing it again would discard what it has cached.
    """
    content = text.encode()
    entry = _folder() / f"loops-{package_fingerprint().hex()[:16]}" / f"{hashlib.sha256(content).hexdigest()[:32]}.py"
    with contextlib.suppress(OSError):
        if not (entry.is_file() and entry.read_bytes() == content):
            _folder().mkdir(parents=True, exist_ok=True, mode=0o700)
            entry.parent.mkdir(exist_ok=True)
            write_whole(entry.parent, {entry.name: content})
        return entry
    return None
