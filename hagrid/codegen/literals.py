"""Print records as Python literals."""

from typing import Any

from hagrid.runtime import records

_WIDTH = 110


class Code(str):
    """The name of something that the module defines. Every other string is printed in quotes."""


def record_names() -> list[str]:
    return sorted(name for name in records.__all__ if isinstance(getattr(records, name), type))


def print_literal(value: Any, indent: str = "") -> str:
    inner = indent + "    "
    if isinstance(value, Code):
        return str(value)
    if isinstance(value, dict):
        opening, closing = "{", "}"
        keys = [f"{key!r}: " for key in value]
        items = [print_literal(item, inner) for item in value.values()]
    elif isinstance(value, tuple):
        fields = getattr(value, "_fields", None)
        opening = f"{type(value).__name__}(" if fields else "("
        closing = ")"
        keys = [f"{field}=" for field in fields] if fields else [""] * len(value)
        items = [print_literal(item, inner) for item in value]
    else:
        return repr(value)
    # On one line, a record's fields go without their names.
    line = ", ".join([key + item for key, item in zip(keys, items)] if isinstance(value, dict) else items)
    if len(indent) + len(opening) + len(line) < _WIDTH and "\n" not in line:
        return opening + line + ("," if opening == "(" and len(items) == 1 else "") + closing
    return opening + "".join(f"\n{inner}{key}{item}," for key, item in zip(keys, items)) + f"\n{indent}{closing}"
