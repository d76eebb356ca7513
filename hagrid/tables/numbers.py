"""Numbers as they are typed around the world. One that could be read in two ways is refused."""

import math
import re
from collections.abc import Iterable

_PLAIN = str.maketrans(dict.fromkeys("\u2212\u2013", "-") | dict.fromkeys("\u00a0\u202f\u2009\u2019'", " "))
_PARTS = re.compile(r"([-+]?) ?([0-9.,](?:[0-9., ]*[0-9.,])?)(?:[eE]([-+]?[0-9]{1,4}))? *(%?)")
_DIGITS = {
    mark: re.compile(rf"(?=.*\d)(\d*|[1-9]\d{{0,2}}(?:(?: \d{{3}})+|(?:[{group}]\d{{3}})+))(?:[{mark}](\d*))?")
    for mark, group in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """What the text means under each decimal mark with which it is a number at all."""
    parts = _PARTS.fullmatch(text.translate(_PLAIN).strip())
    if not parts:
        return {}
    sign, body, exponent, percent = parts.groups()
    found = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(body)
        # Nobody groups thousands before an exponent.
        if digits and not (exponent and re.search(r"\D", digits[1])):
            # Moving the exponent, unlike dividing, makes 7% the very same float as 0.07.
            power = int(exponent or 0) - (2 if percent else 0)
            found[mark] = float(f"{sign}0{re.sub(r'[^0-9]', '', digits[1])}.{digits[2] or 0}e{power}")
    return found if all(map(math.isfinite, found.values())) else {}


def decimal_mark(texts: Iterable[str], separator: str) -> str:
    """The mark that the table's unmistakable numbers use, or else the one that goes with its separator.

    It is "" if they use both.
    """
    shown = {mark for found in map(readings, texts) if len(found) == 1 for mark in found}
    if not shown:
        return "," if separator == ";" else "."
    return shown.pop() if len(shown) == 1 else ""


def meanings(text: str, mark: str) -> list[float]:
    """None, one or two. 1,234 is settled only as a decimal: the same sign may be a slip, or may group thousands."""
    found = readings(text)
    return [found[mark]] if mark in found and mark in text else sorted(set(found.values()))
