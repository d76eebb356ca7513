"""What a script has set at one of its lines."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, combined, missing_value
from hagrid.runtime.points import Values
from hagrid.runtime.records import Label, Program
from hagrid.solve.steady.state import SteadyState


class Dated(NamedTuple):
    """A varexo's values, or with `multiplies` its factors, from period `first` to `last`. Periods count from 1."""

    label: Label
    name: str
    first: int
    last: int
    values: Array
    multiplies: bool


class Boundaries(NamedTuple):
    """A perfect-foresight problem: the values up to period 0, but for `history`, and after the horizon."""

    before: Values
    history: dict[tuple[str, int], float]
    after: Values
    dated: tuple[Dated, ...]


@dataclass(eq=False)
class State:
    """`values` has every name, with NaN for a parameter that is not set, and `sources` the statement that set each.

    `steady` is the steady state that the values are, if they are one. `before` is the state at `endval`.
    """

    values: Values
    covariance: Array
    sources: dict[str, Label] = field(default_factory=dict)
    steady: SteadyState | None = None
    before: State | None = None
    history: dict[tuple[str, int], float] | None = None
    dated: tuple[Dated, ...] = ()
    boundaries: Boundaries | None = None
    checks_closed_forms: bool = True

    def copy(self) -> State:
        return replace(self, values=dict(self.values), covariance=self.covariance.copy(), sources=dict(self.sources))

    def known(self, names: tuple[str, ...]) -> Values:
        """Those of the names that some statement has given a number."""
        return {name: self.values[name] for name in names if name in self.sources and np.isfinite(self.values[name])}

    def require(self, program: Program, names: tuple[str, ...]) -> None:
        errors = []
        for name in names:
            if np.isfinite(self.values[name]):
                continue
            if source := self.sources.get(name):
                message = f"'{name}' has no value: hagrid gets no finite number from {source.text}."
                remedy = f"Write it out, or pass --set {name}=VALUE. What it uses must have a value on an earlier line."
                errors.append(InputError("no-value", message, remedy, source.place))
            else:
                errors.append(missing_value(name, program.needed[name]))
        if errors:
            raise combined(errors)
