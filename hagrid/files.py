"""Write files so that none is ever left half written."""

import os
from collections.abc import Mapping
from pathlib import Path


def write_whole(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write every file under a temporary name, and only then rename them all, in order."""
    token = os.urandom(6).hex()
    drafts = {name: folder / f".{token}-{index}.part" for index, name in enumerate(contents)}
    try:
        for name, draft in drafts.items():
            draft.write_bytes(contents[name])
        for name, draft in drafts.items():
            draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
