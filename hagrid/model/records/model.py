"""The whole model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from hagrid.errors import Notice, Place
from hagrid.model.algebra import Rewrite
from hagrid.model.records.agents import Cloud, Diffusion, Households
from hagrid.model.records.calibration import Calibration
from hagrid.model.records.equations import Equation, Field, Formula
from hagrid.model.records.experiments import Comovement, Experiment, Script
from hagrid.model.records.policies import Policy


@dataclass(frozen=True)
class Trend:
    """A trend's growth factor, or a variable's deflator. In logs it adds, and otherwise multiplies."""

    formula: Formula
    in_logs: bool


@dataclass(frozen=True)
class Model:
    """`variables` are the user's; passes add `auxiliaries` and `fields`. `step` is None in discrete time."""

    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    exogenous: tuple[str, ...]
    needed: dict[str, Place]
    definitions: dict[str, Formula]
    guesses: tuple[tuple[str, Formula], ...]
    step: Formula | None
    equations: tuple[Equation, ...]
    diffusions: tuple[Diffusion, ...]
    households: tuple[Households, ...]
    clouds: tuple[Cloud, ...]
    policies: tuple[Policy, ...]
    calibration: Calibration
    shocks: tuple[Comovement, ...]
    experiments: tuple[Experiment, ...]
    script: Script | None
    predetermined: tuple[str, ...]
    trends: dict[str, Trend]
    deflators: dict[str, Trend]
    ranges: tuple[Formula, ...] = ()
    auxiliaries: tuple[str, ...] = ()
    fields: tuple[Field, ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def blocks(self) -> tuple[Diffusion | Households | Cloud, ...]:
        return (*self.diffusions, *self.households, *self.clouds)

    def rewritten(self, rewrite: Rewrite, equation: Callable[[Equation], Equation] | None = None) -> Model:
        """Apply `rewrite` to every expression in the variables.

        `equation`, if given, handles the aggregate equations of the model and its rules instead.
        """

        def plain(old: Equation) -> Equation:
            return old.rewritten(rewrite)

        def policy(old: Policy) -> Policy:
            planner = old.planner and replace(
                old.planner, objective=rewrite(old.planner.objective), limits=tuple(map(plain, old.planner.limits))
            )
            return replace(old, equations=tuple(map(equation or plain, old.equations)), planner=planner)

        def experiment(old: Experiment) -> Experiment:
            goal = {key: replace(x, values=(rewrite(x.value),)) for key, x in old.options.items() if key == "objective"}
            return replace(old, options=old.options | goal)

        targets = {name: plain(target) for name, target in self.calibration.targets.items()}
        lines = tuple(replace(line, equation=plain(line.equation)) for line in self.calibration.lines)
        return replace(
            self,
            equations=tuple(map(equation or plain, self.equations)),
            diffusions=tuple(block.rewritten(rewrite) for block in self.diffusions),
            households=tuple(block.rewritten(rewrite) for block in self.households),
            policies=tuple(map(policy, self.policies)),
            experiments=tuple(map(experiment, self.experiments)),
            calibration=replace(self.calibration, targets=targets, lines=lines),
            fields=tuple(replace(old, equation=plain(old.equation)) for old in self.fields),
        )
