"""How well a simulated economy meets the equations that have no expectation in them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, listing
from hagrid.methods.small_noise.blocks import stacked
from hagrid.methods.small_noise.population import deviations
from hagrid.methods.small_noise.simulation import State
from hagrid.methods.small_noise.start import CloudSolution
from hagrid.runtime.records import Label

_MOST_AGENTS = 2000
# A residual beyond this share of its equation's largest term gets a warning.
LARGE = 0.05
# A smaller sum of residuals is what the steady states' own tolerance leaves.
_NEGLIGIBLE = 1e-8


class Residuals:
    """For each of the agents' own equations, the mean absolute residual, averaged over the periods that were added."""

    def __init__(self, linear: CloudSolution) -> None:
        self._linear = linear
        self._periods = 0
        # By cloud and equation: the sums of the residual, and of the largest term.
        self._sums: dict[tuple[str, Label], Array] = {}

    def add(self, before: State, after: State, draws: Sequence[Array]) -> None:
        blocks, values = self._linear.blocks, self._linear.steady.values
        dated: dict[tuple[str, int], Any] = {(name, -1): x for name, x in zip(blocks.series, before.series)}
        now = values | dict(zip(blocks.series, after.series))
        for block, cloud, old, new, own in zip(blocks, self._linear.clouds, before.agents, after.agents, draws):
            some = slice(None, None, 1 + len(new) // _MOST_AGENTS)
            weights = cloud.population.weights[some] / cloud.population.weights[some].sum()
            dated |= {(name, -1): x for name, x in zip(block.fields, old[some].T)}
            dated |= {(x, 0): y for x, y in zip(block.shocks, (own[some] * deviations(cloud.block.shocks, values)).T)}
            at = replace(block.window(now, new[some]), dated=dated)
            errors = weights @ np.abs(stacked(block.equations.values(at), len(weights)))
            entries = block.equations.slopes.entries
            sizes = np.zeros(len(errors))
            for (row, ref), slope in zip(entries, block.equations.slopes.kernel(at)):
                if ref.kind == "field" and not ref.lag:
                    sizes[row] = max(sizes[row], weights @ np.abs(slope * at.field(ref.name) * np.ones(len(weights))))
            forward = {row for row, ref in entries if ref.lag > 0}
            for row, name in enumerate(block.fields):
                if row not in forward and name in (*cloud.block.initial, *cloud.block.guesses):
                    key = cloud.block.name, block.equations.labels[row]
                    self._sums[key] = self._sums.get(key, 0) + np.array([errors[row], sizes[row]])
        self._periods += 1

    def table(self, cloud: str) -> dict[str, float]:
        """By the equations' names, which do not change when lines move."""
        errors = {label: error for (name, label), (error, _) in self._sums.items() if name == cloud}
        return {label.text.strip("'"): float(error / self._periods) for label, error in errors.items()}

    def shares(self) -> dict[str, float]:
        """Those that are more than rounding, over the largest term that today's individual values make."""
        sums = self._sums.items()
        return {str(label): float(error / size) for (_, label), (error, size) in sums if error > _NEGLIGIBLE}

    def notices(self, experiment: str) -> list[Notice]:
        if large := [f"{label} by {share:.0%}" for label, share in self.shares().items() if not share <= LARGE]:
            message = f"In '{experiment}', the noise is not small: on average, agents miss {listing(large)}."
            message += " Individual assets are the least reliable results."
            return [Notice("noise-too-large", message)]
        return []
