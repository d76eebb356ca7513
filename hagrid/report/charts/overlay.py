"""The paths of several results in one chart."""

from collections.abc import Iterable, Mapping, Sequence

from hagrid.errors import InputError, listing, suggestion
from hagrid.report.charts.records import Chart
from hagrid.report.charts.responses import paths_chart
from hagrid.results.records import ExperimentRecord, ResultRecord

Compared = ResultRecord | ExperimentRecord


def overlay_chart(
    results: Mapping[str, Compared] | Iterable[Compared], variables: Sequence[str] | None, experiment: str | None
) -> Chart:
    """What `hagrid.plot` draws."""
    if isinstance(results, Compared):
        results = [results]
    is_labelled = isinstance(results, Mapping)
    items = list(results.items() if isinstance(results, Mapping) else enumerate(results, 1))
    chosen: dict[str, ExperimentRecord] = {}
    for key, result in items:
        found = _experiments_of(result, experiment)
        for each in found:
            if is_labelled and len(found) == 1:
                label = str(key)
            elif not is_labelled and len(items) == 1:
                label = each.name
            else:
                label = f"{key}: {each.name}"
            chosen[label] = each
    if not chosen:
        raise InputError("bad-option", "There are no paths to compare.", "Give results of path, irf or simulate.")
    title = listing(dict.fromkeys(each.name for each in chosen.values()), 4)
    return paths_chart(chosen, variables, title)


def _experiments_of(result: Compared, name: str | None) -> list[ExperimentRecord]:
    if not isinstance(result, Compared):
        raise InputError("bad-option", f"A {type(result).__name__} cannot be plotted.", "Give what solve returns.")
    if isinstance(result, ResultRecord):
        if name is None:
            return [each for each in result.values() if each.paths]
        if name not in result:
            remedy = suggestion(name, result, f"It has: {listing(result) or 'none'}.")
            raise InputError("unknown-experiment", f"A result has no experiment '{name}'.", remedy)
        result = result[name]
    if not result.paths:
        raise InputError("bad-option", f"'{result.name}' has no paths to compare.", "Use to_pandas() for moments.")
    return [result]
