"""Experiments, their shocks, and the script that precedes them in a Dynare file."""

from typing import Literal, NamedTuple

from hagrid.errors import InputError, Place
from hagrid.runtime.records.equations import Formula, Label

Action = Literal[
    "set", "parameter", "stderr", "var", "corr", "level", "multiply", "clear_shocks", "endval", "histval", "history",
    "steady", "unchecked", "closed_forms", "resid", "setup", "zero_start", "fault",
]  # fmt: skip


class Comovement(NamedTuple):
    """One line of a shocks block. `measure` is stderr, var, corr or poisson."""

    measure: str
    first: str
    second: str
    value: Formula


class Setting(NamedTuple):
    """One line of a path block."""

    role: Literal["formula", "list", "initial", "distribution", "parameter"]
    name: str
    lag: int
    value: Formula


class Instruction(NamedTuple):
    """One thing that a script does. `dynare/interpreter.py` says what each action means."""

    action: Action
    names: tuple[str, ...]
    value: Formula
    periods: tuple[int, ...]


class Fault(NamedTuple):
    """An error that stops a script after `position` instructions."""

    position: int
    code: str
    message: str
    remedy: str
    place: Place | None

    def error(self) -> InputError:
        return InputError(self.code, self.message, self.remedy, self.place)


class Script(NamedTuple):
    steps: tuple[Instruction, ...]
    faults: tuple[Fault, ...]


class Command(NamedTuple):
    """An experiment's place in a script: after `position` instructions. `results` names an irf's result for each shock.

    Only stoch_simul has an `order`, which `order_is_default` if the file does not give it.
    """

    position: int
    results: tuple[tuple[str, str], ...] = ()
    order: int = 0
    loglinear: bool = False
    foresight: bool = False
    lmmcp: bool = False
    order_is_default: bool = False
    pruning: bool = False


class Comparison(NamedTuple):
    """A welfare block: `path` against another path, or if there is none, the experiment's policy against another.

    `agents` is "" for a representative agent. The experiment's options hold the preferences and each of `groups`.
    """

    path: str
    against: str
    agents: str
    consumption: tuple[str, ...]
    by: tuple[str, ...]
    groups: tuple[str, ...]


class Experiment(NamedTuple):
    label: Label
    kind: str
    policy: str
    method: str
    commitment: str
    options: dict[str, Formula]
    settings: tuple[Setting, ...]
    command: Command | None
    comparison: Comparison | None = None

    @property
    def name(self) -> str:
        return self.label.text
