"""Shocks, experiments, and the instructions of a file with Dynare's commands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hagrid.model.records.equations import Formula
from hagrid.runtime.records import Action, Command, Comparison, Fault, Label


@dataclass(frozen=True)
class Comovement:
    measure: str
    first: str
    second: str
    value: Formula


@dataclass(frozen=True)
class Setting:
    role: Literal["formula", "list", "initial", "distribution", "parameter"]
    name: str
    lag: int
    value: Formula


@dataclass(frozen=True)
class Experiment:
    label: Label
    kind: str
    policy: str
    method: str
    commitment: str
    options: dict[str, Formula]
    settings: tuple[Setting, ...] = ()
    command: Command | None = None
    # For strips: the discount factor, and the dividend's growth factor.
    claim: tuple[Formula, ...] = ()
    comparison: Comparison | None = None


@dataclass(frozen=True)
class Instruction:
    action: Action
    names: tuple[str, ...]
    value: Formula
    periods: tuple[int, ...] = ()


@dataclass(frozen=True)
class Script:
    steps: tuple[Instruction, ...]
    faults: tuple[Fault, ...]
