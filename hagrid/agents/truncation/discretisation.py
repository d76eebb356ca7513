"""A block of households truncated to their recent histories, before anything is solved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hagrid.agents.households.cross_section import CrossSection
from hagrid.agents.households.discretisation import Discretisation, inputs_of
from hagrid.agents.households.processes import exogenous
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.agents.truncation.aggregation import Aggregation
from hagrid.agents.truncation.histories import Histories, count_histories, possible_moves
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.points import number, whole_number
from hagrid.runtime.records import Households, Label

_MOST_BYTES, _LONGEST = 2e9, 50
# Dynamics hold about this many dense matrices over the pools' unknowns, and arrays over dates and histories.
_MATRICES, _ARRAYS, _DATES = 24, 40, 300


class TruncatedDiscretisation:
    """`whole` is the same block over its whole distribution, from whose steady state the histories are made."""

    def __init__(self, record: Households, whole: Discretisation, values: Mapping[str, Any]) -> None:
        assert record.truncation
        self.record = record
        self.name = record.name
        self.truncation = record.truncation
        self.whole = whole
        self.rows = [*whole.rows, *(record.adjoint.conditions.values() if record.adjoint else ())]
        self.nodes = whole.nodes
        self.grids = whole.grids
        self.own_unknowns: dict[str, float] = {}
        self.own_equations: list[Label] = []
        self.inputs = {ref.name for ref in inputs_of(record)}
        self.moving_inputs = [ref for ref in inputs_of(record) if ref.kind == "aggregate"]
        formula = self.truncation.length
        what = "The length of the truncation"
        self.length = whole_number(formula, number(formula, values, what), what, 1)
        anywhere = dict.fromkeys(self.inputs, np.float64(0.5)) | dict(values)
        self.size = self._checked_size(
            possible_moves(exogenous(record.processes, CrossSection(anywhere, {})).transition)
        )
        self._histories: dict[bytes, Histories] = {}
        self._share = None
        if formula_of_share := self.truncation.constrained_mass:
            self._share = float(number(formula_of_share, values, "constrained_mass"))
            if not 0 <= self._share <= 1:
                message = f"constrained_mass is a share of the households; it cannot be {self._share:g}."
                raise InputError("bad-number", message, "Give 0.01 for 1%.", formula_of_share.label.place)

    def _checked_size(self, possible: Array) -> int:
        count = len(self.record.expectations)
        kinds = 2 + count if self.record.adjoint else 2

        def needed(length: int) -> float:
            histories, pools = count_histories(possible, length)
            dense = _MATRICES * min(kinds * pools, 1e100) ** 2 + pools * len(self.nodes[0])
            return 8 * (dense + _ARRAYS * _DATES * histories) if length <= _LONGEST else np.inf

        histories = count_histories(possible, min(self.length, _LONGEST))[0]
        if needed(self.length) > _MOST_BYTES:
            fitting = next(length for length in range(_LONGEST + 1) if needed(length + 1) > _MOST_BYTES)
            many = f"{histories:,.0f}" if histories < 1e15 and self.length <= _LONGEST else "too many"
            message = (
                f"A truncation of length {self.length:g} gives '{self.name}' {many} histories, "
                f"which would not fit in {_MOST_BYTES / 1e9:g} GB."
            )
            remedy = f"With its {len(possible)} exogenous states, the longest that fits is {fitting}."
            raise InputError("too-large", message, remedy, self.truncation.length.label.place)
        return int(histories)

    def aggregated(self, bewley: SteadyHouseholds, held: Array | None) -> Aggregation:
        """The histories of this distribution. Those in `held` are constrained; without it, those that it suggests."""
        possible = possible_moves(bewley.exogenous.transition, bewley.mass.sum(axis=1))
        key = possible.tobytes()
        if key not in self._histories:
            self._checked_size(possible)
            self._histories = {key: Histories(possible, self.length)}
        histories = self._histories[key]
        held = held if held is not None and held.shape[1] == histories.size else None
        return Aggregation(bewley, histories, self.truncation.has_weights, self._share, held)
