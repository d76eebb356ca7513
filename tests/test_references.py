"""Shipped models against other programs' answers. Each file names its source."""

import json

import numpy as np
import pytest
from examples import ROOT, codes, deviation, shipped


@pytest.mark.replication
@pytest.mark.parametrize("file", sorted((ROOT / "tests" / "references").glob("*.json")), ids=lambda file: file.stem)
def test_shipped_model_matches_its_reference(file, solve):
    reference = json.loads(file.read_text(encoding="utf-8"))
    tolerance = reference["tolerance"]
    result = solve(shipped(reference["model"]), only=list(reference["deviations"]), **reference["set"])
    assert codes(result) <= {"short-horizon"}
    found = result.parameters | result.steady_state
    for name, value in reference["steady_state"].items():
        assert found[name] == pytest.approx(value, rel=tolerance["steady_state"], abs=1e-8), name
    for experiment, series in reference["deviations"].items():
        for name, values in series.items():
            error = np.abs(deviation(result[experiment], name)[: len(values)] - values).max()
            assert error <= tolerance["paths"] * np.abs(values).max() + 1e-8, (experiment, name)


@pytest.mark.parametrize(("nodes", "inflation"), [(50, 0.018473155933226158), (200, 0.018028470201913022)])
def test_impact_inflation_matches_dynare_where_the_cutoff_crosses_nodes(solve, nodes, inflation):
    # Dynare 5.3, bytecode, T = 200: benchmarks/firms.py.
    result = solve(shipped("heterogeneous_firms"), only="time0", J=nodes, T=200)
    assert result["time0"].paths["infl"][0] == pytest.approx(inflation, rel=1e-7)


def test_a_fine_grid_converges_at_first_order(solve):
    # Dynare's values at 50 and 200 nodes, extrapolated in the grid step.
    slope = (0.018473155933 - 0.018028470202) / (1 / 49 - 1 / 199)
    result = solve(shipped("heterogeneous_firms"), only="time0", J=2000, T=200)
    assert result["time0"].paths["infl"][0] == pytest.approx(0.018028470202 - slope * (1 / 199 - 1 / 1999), rel=3e-3)
