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
    patterns = ("*.py", *(f"{layer}/**/*.py" for layer in ("syntax", "model", "passes", "codegen", "runtime")))
    files = [file for pattern in patterns for file in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in [*files, grammar_file()])).digest()
