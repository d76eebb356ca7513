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
        stem = re.sub(r"[\W-]+", "-", wish).strip("-").encode()[:_LONGEST_BYTES].decode(errors="ignore") or "unnamed"
        stem += "_" * bool(_WINDOWS_DEVICE.fullmatch(stem))
        name, count = f"{stem}.{extension}", 1
        while (key := unicodedata.normalize("NFKC", name).casefold()) in self._taken:
            name = f"{stem}-{(count := count + 1)}.{extension}"
        self._taken.add(key)
        return name
