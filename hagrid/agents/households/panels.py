"""Households' policies and distribution, as labelled arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hagrid.agents.households.choice.differential import Differential
from hagrid.agents.households.choice.period import Choice, Policies
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.linear import Linearisation
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.agents.interface import Fields, panel_name
from hagrid.arrays import Array
from hagrid.panels import Panel
from hagrid.runtime.records import Ref


def name_in_panel(name: str) -> str:
    return panel_name(name, ("mass", "period", "channel"))


def build_panel(
    steady: SteadyHouseholds,
    sections: Sequence[CrossSection],
    masses: Array,
    propensities: Sequence[Fields] = (),
    dated: bool = True,
) -> Panel:
    block, record = steady.block, steady.block.record
    axes = {
        name_in_panel(process.name): chain.values for process, chain in zip(record.processes, steady.exogenous.chains)
    }
    axes |= {f"{name_in_panel(name)}(-1)": nodes for name, nodes in zip(block.choice.states, block.nodes)}
    shape = len(sections), *map(len, axes.values())
    arrays = {"mass": masses.reshape(shape)}
    for name in (*block.choice.states, *record.variables):
        arrays[name_in_panel(name)] = np.reshape(
            [flat(section.field(name), block.space.shape) for section in sections], shape
        )
    if propensities:
        for name in propensities[0]:
            arrays[f"mpc_{name_in_panel(name)}"] = np.reshape([each[name] for each in propensities], shape)
    names = ("period", *axes) if dated else tuple(axes)
    return Panel(axes, {name: (names, array if dated else array[0]) for name, array in arrays.items()})


def marginal_propensities(choice: Choice, policies: Policies) -> Fields:
    """For each variable x in the budget F = 0, its share of a windfall: -F_x/F_old times dx/d(old state)."""
    record = choice.record
    if record.budget is None:
        return {}
    state, row = record.budget
    old = Ref("field", choice.states[state], -1)
    differential = Differential(choice, policies, [old], by_expectations=False)
    jacobian = record.equations.slopes
    slopes = {ref: x for (at, ref), x in zip(jacobian.entries, jacobian.kernel(differential.section)) if at == row}
    return {
        ref.name: flat(-slope / slopes[old], choice.space.shape) * differential.of[ref.name][-1]
        for ref, slope in slopes.items()
        if ref.name in record.variables
    }


def with_channels(panel: Panel, linearisation: Linearisation, inputs: Array, sums: Array) -> Panel:
    """Split each named sum's response by the aggregate through which it reaches households, to first order.

    The last channel holds what is left: the initial distribution, and whatever is not linear.
    """
    block = linearisation.steady.block
    through = np.array([ref.name for ref in block.moving_inputs])
    channels = list(dict.fromkeys(through.tolist()))
    parts = [linearisation.fake_news.apply(inputs * (through == name)) for name in channels]
    # The sums stand on the right of their equations, so the solver holds them negated.
    split = -np.stack([*parts, sums - sum(parts)], axis=-1)
    arrays = {
        f"{block.record.sum_names[row]}_by_channel": (("period", "channel"), split[:, index])
        for index, row in enumerate(block.rows)
        if row in block.record.sum_names
    }
    return Panel(panel.axes | {"channel": np.array([*channels, "(other)"])}, panel.arrays | arrays)
