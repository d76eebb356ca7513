"""Names of files, from names that users chose."""

import re
import unicodedata

_LONGEST_BYTES = 120
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]", re.IGNORECASE)


class FileNames:
    """Gives names that stay in their folder on any system, and differ even where letter case is ignored."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, wish: str, extension: str) -> str:
        stem = re.sub(r"[\W-]+", "-", wish).strip("-")
        stem = stem.encode()[:_LONGEST_BYTES].decode(errors="ignore") or "unnamed"
        if _WINDOWS_DEVICE.fullmatch(stem):
            stem += "_"
        name = f"{stem}.{extension}"
        count = 1
        while _folded(name) in self._taken:
            count += 1
            name = f"{stem}-{count}.{extension}"
        self._taken.add(_folded(name))
        return name


def _folded(name: str) -> str:
    """The same for any two names that some file system takes for one."""
    return unicodedata.normalize("NFKC", name).casefold()
