"""The file's declared names, and the faults found so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import sympy

from hagrid.errors import InputError, Notice, Place, Source, combined, printable, suggestion
from hagrid.model.algebra import Expr
from hagrid.model.records import Formula
from hagrid.runtime.records import Label
from hagrid.syntax import tree
from hagrid.syntax.remedies import function_remedy, name_remedy

_LONGEST_LABEL = 70
_MOST_FAULTS = 100
_DESCRIPTIONS = {
    "parameters": "a parameter",
    "var": "a variable",
    "varexo": "a varexo",
    "local": "a local",
    **dict.fromkeys(("trend_var", "log_trend_var"), "a trend"),
    "choice": "an agent's variable",
    **dict.fromkeys(("shock", "draw"), "an agent's draw"),
    **dict.fromkeys(("state", "diffusion", "markov", "permanent"), "an agent's state"),
    "value": "an agent's value",
}


class Symbol(NamedTuple):
    """`owner` is "" for an aggregate name, else the agents block or the policy that it belongs to."""

    role: str
    place: Place
    owner: str = ""
    value: tree.Node | None = None

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self.role]


def policy_owner(name: str) -> str:
    return f"policy {name}"


class Scope:
    """`blocks` are the agents blocks, and `policies` says of each policy whether it is a planner."""

    def __init__(self, source: Source, scripted: bool) -> None:
        self.source = source
        self.scripted = scripted
        self.blocks: list[str] = []
        self.diffusions: list[str] = []
        self.clouds: list[str] = []
        self.policies: dict[str, bool] = {}
        self.continuous = False
        self.step: Formula | None = None
        self.predetermined: tuple[str, ...] = ()
        self.notices: list[Notice] = []
        self.faults: dict[tuple[str, Place | None], InputError] = {}
        self._symbols: dict[str, dict[str, Symbol]] = {}
        self._unknowns = 0

    @property
    def default_policy(self) -> str:
        return next(iter(self.policies), "")

    @property
    def period(self) -> Expr:
        """The length of one."""
        return self.step.value if self.step else sympy.S.One

    def declare(self, name: tree.Name, symbol: Symbol) -> None:
        owners = self._symbols.setdefault(name.text, {})
        # Dynare lets a name be declared again as the same thing.
        if self.scripted and not symbol.owner and "" in owners and owners[""].role == symbol.role != "local":
            return
        for owner, earlier in owners.items():
            if owner in ("", symbol.owner) or not symbol.owner:
                message = f"'{name.text}' is already {earlier.description}, from line {earlier.place.line}."
                raise InputError("duplicate-name", message, "Rename or remove one of the two.", name.place)
        owners[symbol.owner] = symbol

    def names(self, role: str, owner: str = "") -> tuple[str, ...]:
        return tuple(name for name, owners in self._symbols.items() if owner in owners and owners[owner].role == role)

    def full_names(self, block: str, *roles: str) -> list[str]:
        """A block's names as the model has them: `households.a`."""
        return [f"{block}.{name}" for role in roles for name in self.names(role, block)]

    def owners(self, name: str) -> dict[str, Symbol]:
        return self._symbols.get(name, {})

    def unknown(self, name: tree.Name, functions: tuple[str, ...] = ()) -> InputError:
        """`functions` are given if the name is called."""
        remedy = "Declare it with var, varexo or parameters."
        if functions and self.source.is_dynare:
            remedy += " No MATLAB function is run."
        self._unknowns += 1
        if meant := (function_remedy(name.text) if functions else name_remedy(name.text, self._symbols)):
            remedy = meant
        elif self._unknowns <= _MOST_FAULTS:
            remedy = suggestion(name.text, (*self._symbols, *functions), remedy)
        return InputError("unknown-name", f"'{name.text}' is not declared.", remedy, name.place)

    def require(self, name: tree.Name, roles: tuple[str, ...], remedy: str) -> Symbol:
        """The aggregate symbol of this name, which must have one of the roles."""
        owners = self.owners(name.text)
        if not owners:
            raise self.unknown(name)
        symbol = owners.get("") or next(iter(owners.values()))
        if symbol.role not in roles:
            message = f"'{name.text}' is {symbol.description}, which cannot be set here."
            raise InputError("misplaced-name", message, remedy, name.place)
        return symbol

    def label(self, node: tree.Node) -> Label:
        """The node's own text, shortened."""
        text = " ".join(printable(self.source.text[node.place.start : node.place.end][:1000]).split())
        return Label(text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "...", node.place)

    def warn(self, code: str, message: str) -> None:
        if Notice(code, message) not in self.notices:
            self.notices.append(Notice(code, message))

    def report(self, fault: InputError) -> None:
        self.faults.setdefault((fault.message, fault._place), fault)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note a fault and carry on, so that one run reports them all."""
        try:
            yield
        except InputError as fault:
            self.report(fault)

    def raise_faults(self) -> None:
        if self.faults:
            faults = sorted(self.faults.values(), key=lambda fault: (fault.line or 0, fault.column or 0))
            raise combined(faults[:_MOST_FAULTS])
