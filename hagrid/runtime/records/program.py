"""A whole compiled model."""

from typing import NamedTuple

from hagrid.errors import Notice, Place
from hagrid.runtime.records.calibration import Calibration
from hagrid.runtime.records.equations import Formula
from hagrid.runtime.records.experiments import Comovement, Experiment, Script
from hagrid.runtime.records.policies import Policy


class Typeset(NamedTuple):
    """A line of the report's equations: a formula with its label, or text alone."""

    section: str
    text: str
    mathml: str


class Program(NamedTuple):
    """A compiled model.

    `definitions` gives parameters and the steady values of varexo, each after those that it
    uses. `needed` says where each parameter that must have a value is declared. `guesses` are
    evaluated in order. No kernel reads more than `reach` periods away. `ranges` gives
    the distance between each pair of constant bounds.

    In a file with Dynare's commands, `script` sets the values and the shocks instead, and `guesses`
    is steady_state_model alone.
    """

    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    exogenous: tuple[str, ...]
    needed: dict[str, Place]
    definitions: dict[str, Formula]
    guesses: tuple[tuple[str, Formula], ...]
    step: Formula | None
    reach: int
    ranges: tuple[Formula, ...]
    calibration: Calibration
    policies: dict[str, Policy]
    shocks: tuple[Comovement, ...]
    experiments: tuple[Experiment, ...]
    notices: tuple[Notice, ...]
    trends: tuple[str, ...]
    script: Script | None
    # The columns of each data file that the model names. They are read at every load, and never cached.
    tables: dict[str, dict[str, tuple[float, ...]]] = {}
    typeset: tuple[Typeset, ...] = ()

    @property
    def default_policy(self) -> str:
        return next(iter(self.policies))
