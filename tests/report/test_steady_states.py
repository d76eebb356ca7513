"""The summary and the report name each steady state after its policy."""

import json
import re

import pytest

import hagrid

# Utility log((1 - tau) y) + log(tau y)/3 peaks at tau = 1/4.
ECONOMY = """
var c g tau;
varexo z;
model; c = (1 - tau)*exp(z); g = tau*exp(z); end;
initval; tau = 0.3; end;
"""
STATUS_QUO = "policy statusquo; tau = 0.1; end;"
OPTIMAL = "policy optimal; ramsey(instruments = (tau), discount_factor = 0.9); objective log(c) + log(g)/3; end;"
OTHER = "policy other; tau = 0.5; end;"
SWITCH = """welfare gains(policy = optimal, against = statusquo, periods = 10,
    consumption = c, utility = log(c) + log(g)/3, discount_factor = 0.9); end;"""


def in_summary(result):
    return {title: float(x) for title, x in re.findall(r"(?m)^Steady state ?(.*)\n.*tau = ([\d.]+)", str(result))}


def in_report(result, folder):
    result.save(folder)
    section = (folder / "report.html").read_text("utf-8").split('id="steady-state"')[1].split("</section>")[0]
    titles = re.findall(r"<th>(.*?)</th>", section.split("</thead>")[0])[1:]
    taxes = re.findall(r"<td>(.*?)</td>", section.split(">tau<")[1].split("</tr>")[0])
    return dict(zip(titles, map(float, taxes), strict=True))


@pytest.mark.parametrize("policies", [STATUS_QUO + OPTIMAL, OPTIMAL + STATUS_QUO, OTHER + OPTIMAL + STATUS_QUO])
def test_both_sides_of_a_switch_are_shown_under_their_names(solve, tmp_path, policies):
    result = solve(ECONOMY + policies + SWITCH)
    wanted = {"statusquo": 0.1, "optimal": 0.25} | ({"other": 0.5} if OTHER in policies else {})
    assert in_report(result, tmp_path / "out") == wanted
    for each in (result, hagrid.open_result(tmp_path / "out")):
        assert in_summary(each) == {f"under {policy}": tax for policy, tax in wanted.items()}


def test_policies_that_share_a_steady_state_share_its_title(solve):
    result = solve(ECONOMY + STATUS_QUO.replace("0.1", "0.25") + OPTIMAL + SWITCH)
    assert in_summary(result) == {"under statusquo, optimal": 0.25}
    assert "These policies share it: statusquo, optimal." in result._repr_html_()


def test_a_rule_that_is_not_the_first_policy_is_shown_too(solve):
    result = solve(ECONOMY + OPTIMAL + STATUS_QUO + "path p(policy = statusquo, periods = 5); end;")
    assert in_summary(result) == {"under optimal": 0.25, "under statusquo": 0.1}


def test_a_lone_policy_needs_no_name(solve, tmp_path):
    result = solve(
        ECONOMY + "parameters rate = 0.1; policy rule; tau = rate; end; path p(periods = 5); rate = 0.2; end;"
    )
    assert in_summary(result) == {"": 0.1, "after p": 0.2}
    assert in_report(result, tmp_path / "out") == {"default": 0.1, "after p": 0.2}


def test_a_result_saved_without_the_names_shows_both_sides(solve, tmp_path):
    solve(ECONOMY + OTHER + OPTIMAL + STATUS_QUO + SWITCH).save(tmp_path / "old")
    file = tmp_path / "old" / "result.json"
    record = json.loads(file.read_bytes())
    del record["origin"]["baselines"]
    file.write_text(json.dumps(record))
    result = hagrid.open_result(file.parent)
    assert in_summary(result) == {"": 0.5, "before gains": 0.1, "after gains": 0.25}
    assert in_report(result, tmp_path / "again") == {"default": 0.5, "before gains": 0.1, "after gains": 0.25}
