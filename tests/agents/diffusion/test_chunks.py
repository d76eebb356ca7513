import pytest
from examples import shipped

from hagrid.agents.diffusion import chunks

LEVY = "path levy(commitment = timeless, method = linear, periods = T); a(-1) = 0.95*a(-1); end;"


@pytest.mark.parametrize(
    ("name", "more", "sizes"),
    [("nuno_thomas", LEVY, {"n_a": 12, "dt": 1}), ("heterogeneous_firms", "", {"J": 20})],
    ids=["households", "firms"],
)
def test_paths_do_not_depend_on_how_dates_are_chunked(solve, monkeypatch, name, more, sizes):
    only = ["time0", "levy"] if more else ["time0"]
    whole = solve(shipped(name) + more, only, T=22, **sizes)
    monkeypatch.setattr(chunks, "_POINTS", 1)
    in_fours = solve(shipped(name) + more, only, T=22, **sizes)
    for experiment in only:
        for variable, path in whole[experiment].paths.items():
            assert in_fours[experiment].paths[variable] == pytest.approx(path, abs=1e-8), (experiment, variable)
