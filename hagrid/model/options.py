"""Read the `name = value` options of a statement or a call."""

from collections.abc import Sequence

from hagrid.errors import InputError, Place, listing, suggestion
from hagrid.syntax import tree


class Options:
    def __init__(self, given: Sequence[tree.Option], known: Sequence[str], what: str, place: Place) -> None:
        self._what, self._place = what, place
        self._given: dict[str, tree.Option] = {}
        for option in given:
            name = option.name.text.lower()
            if name not in known:
                remedy = suggestion(name, known, f"Its options are: {listing(known) or 'none'}.")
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
