"""What solving a model gives, as frozen records.

The public classes in `hagrid.api.result` inherit these fields, and say what each holds. So a field that only
hagrid itself reads has an underscore.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hagrid.arrays import Array
from hagrid.errors import Notice, listing, suggestion
from hagrid.panels import Panel
from hagrid.results.origin import Origin

# The kinds of experiment whose details are the answer, and not a check on it.
ANSWERED_IN_DETAILS = ("welfare", "optimal_rule", "strips")


class Panels(Mapping[str, Panel]):
    """Each block's individual results, which are large, and so are computed when first asked for."""

    def __init__(self, sources: Mapping[str, Panel | Callable[[], Panel]], time_step: float | None = None) -> None:
        self._sources = dict(sources)
        self.time_step = time_step

    def __getitem__(self, block: str) -> Panel:
        source = self._sources[block]
        panel = source if isinstance(source, Panel) else source()
        self._sources[block] = panel
        return panel

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __contains__(self, block: object) -> bool:
        return block in self._sources

    def __reduce__(self) -> tuple[Any, ...]:
        """A result can be sent to another process, and the solver that computes its panels cannot."""
        return Panels, (dict(self), self.time_step)


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentRecord:
    """One experiment's answer."""

    name: str
    kind: str
    policy: str | None
    method: str
    commitment: str | None
    determinacy: dict[str, str]
    steady_state: dict[str, float]
    initial_steady_state: dict[str, float]
    paths: dict[str, Array]
    moments: dict[str, Any]
    _panels: Panels
    curvature: dict[str, Array] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    time_step: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ResultRecord(Mapping[str, ExperimentRecord]):
    """A model's steady state under the default policy, and its experiments by name."""

    parameters: dict[str, float]
    steady_state: dict[str, float]
    determinacy: dict[str, str] | None
    warnings: list[Notice]
    seconds: dict[str, float]
    _experiments: Mapping[str, ExperimentRecord]
    _panels: Panels
    error: dict[str, Any] | None = None
    calibration: dict[str, Any] = field(default_factory=dict)
    _origin: Origin | None = None
    # The files that the model was read from, which saving must not replace. They are not saved.
    _inputs: tuple[Path, ...] = ()

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> ExperimentRecord:
        if name not in self._experiments:
            hint = suggestion(str(name), self, f"It has: {listing(self) or 'none'}.")
            raise KeyError(f"The result has no experiment '{name}'. {hint}")
        return self._experiments[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._experiments)

    def __len__(self) -> int:
        return len(self._experiments)

    def __bool__(self) -> bool:
        return True


def without_agents(result: ResultRecord) -> ResultRecord:
    """Panels are computed when they are first read, so this saves time too."""
    experiments = {name: replace(each, _panels=Panels({})) for name, each in result.items()}
    return replace(result, _experiments=experiments, _panels=Panels({}))
