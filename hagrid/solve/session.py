"""One model at one set of parameters: its steady states, each found once."""

from collections.abc import Iterable, Mapping

import numpy as np

from hagrid.errors import InputError, Notice, listing
from hagrid.runtime.records import Program
from hagrid.solve import progress
from hagrid.solve.agents.grids import Layout
from hagrid.solve.dynamics.regime import Regime
from hagrid.solve.economy import Economy, Steady
from hagrid.solve.parameters import bind, check_overrides
from hagrid.solve.steady.search import calibrate, steady_state
from hagrid.solve.windows import Values


class Session:
    """Making one checks the parameters and the grids, and solves nothing."""

    def __init__(self, program: Program, overrides: Mapping[str, float], refinements: int = 0) -> None:
        self.program, self._refinements = program, refinements
        self.overrides = check_overrides(program, overrides)
        self.start = bind(program, self.overrides)
        self.default_policy = next(iter(program.policies))
        self.notices = list(program.notices)
        self._calibrating = self._economy(program.calibration.policy, self.start)
        self._steady: dict[str, Steady] = {}
        self._regimes: dict[str, Regime] = {}

    def note(self, notices: Iterable[Notice]) -> None:
        self.notices = list(dict.fromkeys([*self.notices, *notices]))

    def _economy(self, policy: str, values: Values) -> Economy:
        chosen = self.program.policies[policy]
        return Economy(self.program, chosen.system, chosen.planner, values, Layout(self._refinements))

    def steady(self, policy: str) -> Steady:
        """Parameters are calibrated under one policy, and every other is solved at those."""
        if policy not in self._steady:
            calibrating = self.program.calibration.policy
            baseline = None if policy == calibrating else self.steady(calibrating)
            with progress.stage(f"steady state under {policy}" if policy else "steady state"):
                if baseline:
                    found = steady_state(self._economy(policy, baseline.values), {}, baseline)
                else:
                    found = calibrate(self._calibrating, self.start, self.overrides)
            self._steady[policy] = self._inspected(found)
        return self._steady[policy]

    def regime(self, policy: str) -> Regime:
        if policy not in self._regimes:
            self._regimes[policy] = self._regime(self.steady(policy))
        return self._regimes[policy]

    def parameters_after(self, changes: Values, origin: Steady) -> Values:
        """Formulas follow the changes, and calibrated parameters keep their values."""
        calibration = self.program.calibration
        calibrated = {name: origin.values[name] for name in calibration.unknowns if name not in calibration.followers}
        return bind(self.program, calibrated | self.overrides | changes)

    def regime_after(self, policy: str, changes: Values) -> Regime:
        origin = self.steady(policy)
        parameters = self.parameters_after(changes, origin)
        economy = self._economy(policy, parameters)
        with progress.stage("final steady state"):
            final = self._inspected(steady_state(economy, parameters, origin))
        for old, new in zip(origin.rests, final.rests):
            if old.block.size != new.block.size or not all(map(np.array_equal, old.block.nodes, new.block.nodes)):
                message = f"Changing {listing(changes)} within a path would move the grid of '{old.block.name}'."
                raise InputError("bad-grid", message, "Use --set, which changes it for the whole run.")
        return self._regime(final)

    def _regime(self, steady: Steady) -> Regime:
        regime = Regime(steady)
        self.note(regime.notices())
        return regime

    def _inspected(self, steady: Steady) -> Steady:
        self.note(steady.notices)
        if loose := [name for name in steady.drifting if name in self.program.variables]:
            message = (
                f"The equations leave the steady state of {listing(loose)} open, as with a unit root. "
                "It was chosen by the guesses in initval."
            )
            self.note([Notice("steady-state-not-unique", message)])
        return steady
