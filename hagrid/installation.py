"""Where this copy of hagrid keeps its own files."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent


def shipped_folder(name: str) -> Path:
    """A wheel holds it inside the package, and a checkout beside it."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


def grammar_file() -> Path:
    return shipped_folder("grammar") / "hamod.lark"


@cache
def package_fingerprint() -> bytes:
    """A hash of all of hagrid's code, which is the same on every system."""
    files = sorted(_PACKAGE.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256(b"".join(file.read_bytes().replace(b"\r", b"") for file in files)).digest()


@cache
def compiler_fingerprint() -> bytes:
    """A hash of everything that decides what a generated module says."""
    folders = ("syntax", "model", "dynare/reading", "passes", "codegen", "runtime")
    patterns = ("*.py", *(f"{folder}/**/*.py" for folder in folders))
    files = [file for pattern in patterns for file in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in [*files, grammar_file()])).digest()
