"""A search that uses drafts must end where one without them does."""

import numpy as np
import pytest
from examples import deviation, shipped

from hagrid.solve.paths import drafts
from hagrid.solve.paths import nonlinear as paths

KS = shipped("krusell_smith")
CASES = {
    "a large shock": (KS.replace("0.10*0.8^t", "0.30*0.8^t"), "nonlinear"),
    "a tiny shock": (KS.replace("0.10*0.8^t", "1e-6*0.8^t"), "nonlinear"),
    "a late shock that is too small to lengthen the drafts": (
        KS.replace("0.10*0.8^t", "0.2*0.8^t - 0.002*(t == 120)"),
        "nonlinear",
    ),
    "hours": (shipped("hank_one_asset"), "nonlinear"),
    "a redistribution": (
        KS + "path even(periods = T); a(-1) = 0.99*a(-1); Z = STEADY_STATE(Z)*(1 - 0.2*0.8^t); end;",
        "even",
    ),
}


@pytest.mark.parametrize(("text", "name"), CASES.values(), ids=CASES)
def test_drafts_change_no_path(solve, monkeypatch, text, name):
    kinds, trial = [], drafts.Drafts.__call__

    def watched(self, x):
        kinds.append((found := trial(self, x)).is_draft)
        return found

    monkeypatch.setattr(drafts.Drafts, "__call__", watched)
    drafted = solve(text, only=name, n_a=50, n_e=3, T=220)[name]
    assert not kinds[-1]
    assert any(kinds) or "1e-6" in text
    monkeypatch.setattr(drafts.Drafts, "__call__", lambda self, x: self._search(x))
    exact = solve(text, only=name, n_a=50, n_e=3, T=220)[name]
    for series in ("C", "r"):
        expected = deviation(exact, series)
        assert deviation(drafted, series) == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


def test_a_search_that_ends_on_a_draft_is_made_again(solve, monkeypatch):
    expected = deviation(solve(KS, only="nonlinear", n_a=50, n_e=3, T=220)["nonlinear"], "K")

    def only_drafts(self, x):
        self.were_made = True
        return self._search.trial(self._search.equations.deviations(x), "short")

    monkeypatch.setattr(drafts.Drafts, "__call__", only_drafts)
    found = deviation(solve(KS, only="nonlinear", n_a=50, n_e=3, T=220)["nonlinear"], "K")
    assert found == pytest.approx(expected, abs=1e-8)


def test_a_draft_that_beats_the_next_exact_trial_is_not_taken_for_rounding(solve, monkeypatch):
    errors, search = [], paths.search_with_drafts

    def watched(*arguments):
        errors.append((outcome := search(*arguments)).error)
        return outcome

    monkeypatch.setattr(paths, "search_with_drafts", watched)
    solve(shipped("credit_crunch"))
    assert 0 < max(errors) <= 1e-10
