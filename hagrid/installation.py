"""Where this copy of hagrid keeps its own files."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent


def grammar_file() -> Path:
    """A wheel holds the grammar inside the package, and a checkout beside it."""
    packaged = _PACKAGE / "grammar"
    return (packaged if packaged.is_dir() else _PACKAGE.parent / "grammar") / "hamod.lark"


@cache
def compiler_fingerprint() -> bytes:
    """A hash of everything that decides what a generated module says."""
    folders = ("", "syntax", "model", "model/readers", "model/script", "passes", "codegen", "runtime")
    files = [file for folder in folders for file in sorted((_PACKAGE / folder).glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in [*files, grammar_file()])).digest()
