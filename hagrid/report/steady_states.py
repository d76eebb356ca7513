"""The steady states that a result holds: each once, with what tells it from the others."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from hagrid.report.sameness import are_alike, tidy
from hagrid.results.records import ExperimentRecord, ResultRecord


class NamedLevels(NamedTuple):
    """A steady state of all of `policies`. `occasion` says what else sets it apart, such as "after reform"."""

    policies: list[str]
    occasion: str
    levels: dict[str, float]


def distinct_steady_states(result: ResultRecord, experiments: Iterable[ExperimentRecord]) -> list[NamedLevels]:
    """The result's own, and then the experiments'. The first has no policy if no other is in view."""
    baselines = result._origin.baselines if result._origin else {}
    default = baselines.get("")
    found = [NamedLevels([default] if default else [], "", result.steady_state)]
    for experiment in experiments:
        for policy, occasion, levels in _ends(experiment, baselines):
            _add(found, policy, occasion, levels, experiment.name)
    own = found[0]
    if own.policies and len({policy for each in found for policy in each.policies}) == 1:
        found[0] = own._replace(policies=[])
    return [each._replace(levels={name: tidy(x) for name, x in each.levels.items()}) for each in found]


def _add(found: list[NamedLevels], policy: str | None, occasion: str, levels: dict[str, float], name: str) -> None:
    """Unless it is there already. `name` is the experiment's."""
    for each in found:
        if not are_alike(levels, each.levels):
            continue
        if not policy or policy in each.policies:
            return
        if each.occasion in ("", occasion):
            each.policies.append(policy)
            return
    # One policy can have several, as when a script changes a parameter between its commands.
    is_taken = any(policy in each.policies and each.occasion == occasion for each in found)
    if is_taken or not (policy or occasion):
        occasion = f"in {name}"
    found.append(NamedLevels([policy] if policy else [], occasion, levels))


def _ends(
    experiment: ExperimentRecord, baselines: Mapping[str, str]
) -> Iterator[tuple[str | None, str, dict[str, float]]]:
    """The policy, the occasion and the levels: of the steady state where it starts, and of that where it ends."""
    name, first, last = experiment.name, experiment.initial_steady_state, experiment.steady_state
    if name in baselines:
        yield baselines[name], "", first
        yield experiment.policy, "", last
        return
    if experiment.kind == "welfare" and not baselines:
        # The saved result does not say which policy this started from.
        yield None, f"before {name}", first
    else:
        yield experiment.policy, "risk_adjusted" if experiment.method == "risk_adjusted" else "", first
    yield None, f"after {name}", last
