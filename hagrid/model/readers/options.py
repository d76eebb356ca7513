"""Pick out the parts of a statement or a call: its `name = value` options, its arguments, and its lines."""

from collections.abc import Sequence

from hagrid.errors import InputError, Place, counted, listing, suggestion
from hagrid.syntax import tree


class Options:
    def __init__(self, given: Sequence[tree.Option], known: Sequence[str], what: str, place: Place) -> None:
        self._what = what
        self._place = place
        self._given: dict[str, tree.Option] = {}
        for option in given:
            name = option.name.text.lower()
            if name not in known:
                remedy = suggestion(name, known, f"Its options are: {listing(dict.fromkeys(known)) or 'none'}.")
                raise InputError("bad-option", f"{what} has no option '{name}'.", remedy, option.place)
            if name in self._given:
                raise InputError("bad-option", f"'{name}' is given twice.", "Keep one.", option.place)
            self._given[name] = option

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def __getitem__(self, name: str) -> tree.Node:
        option = self._given.get(name)
        if option is None or option.value is None:
            place = option.place if option else self._place
            raise InputError("bad-option", f"{self._what} needs a value for '{name}'.", f"Add {name} = ...", place)
        return option.value

    def flag(self, name: str) -> bool:
        """An option that is on by being there."""
        if name in self and (value := self._given[name].value):
            raise InputError("bad-option", f"'{name}' takes no value.", "Write it alone, or leave it out.", value.place)
        return name in self

    def one_of(self, first: str, second: str, remedy: str) -> str:
        """Which of two options is given, where exactly one must be."""
        if (first in self) == (second in self):
            message = f"{self._what} needs exactly one of {first} and {second}."
            raise InputError("bad-option", message, remedy, self._place)
        return first if first in self else second

    def refuse(self, name: str, message: str, remedy: str = "") -> None:
        """For an option that would have no effect here."""
        if name in self:
            raise InputError("bad-option", message, remedy or f"Remove {name}.", self[name].place)

    def word(self, name: str, choices: Sequence[str], default: str) -> str:
        """An option whose value is one of a few names."""
        if name not in self:
            return default
        value = self[name]
        text = value.text if isinstance(value, tree.Name | tree.Text) else ""
        if text not in choices:
            remedy = suggestion(text, choices, f"Choose from: {listing(choices) or 'none in this file'}.")
            raise InputError("bad-option", f"'{text}' is not a known {name}.", remedy, value.place)
        return text


def check_arity(call: tree.Call, *arities: int) -> None:
    if len(call.arguments) not in arities:
        wanted = " or ".join([*map(str, arities[:-1]), counted(arities[-1], "argument")])
        message = f"{call.name.text} takes {wanted}, not {len(call.arguments)}."
        remedy = "Check the commas; numbers take a decimal point."
        if call.name.text.lower() in ("max", "min") and len(call.arguments) > 2:
            remedy = f"Nest them: {call.name.text}(a, {call.name.text}(b, c)). Numbers take a decimal point."
        raise InputError("bad-call", message, remedy, call.place)


def at_most_one(block: tree.Statement, keyword: str) -> tree.Statement | None:
    found = tree.statements(block.body, keyword)
    if len(found) > 1:
        message = f"'{block.name.text}' takes one '{keyword}'."
        raise InputError("repeated-statement", message, "Keep one, or start another block.", found[1].place)
    return found[0] if found else None


def exactly_one(block: tree.Statement, keyword: str, example: str) -> tree.Statement:
    if found := at_most_one(block, keyword):
        return found
    message = f"'{block.name.text}' has no '{keyword}' statement."
    raise InputError("missing-statement", message, f"Add one, such as: {example}", block.name.place)
