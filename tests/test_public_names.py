"""What a release promises for ever. Add to these lists on purpose, and take nothing from them."""

import dataclasses
import inspect
import json

import pytest
from examples import BROCK_MIRMAN

import hagrid
from hagrid.cli.main import commands

# A star stands before the arguments that must be given by name.
FUNCTIONS = """
load(path * define cache backend)
open_result(folder)
plot(results variables * experiment)
batch(model cases * grid sobol draws seed set only order agents out jobs scheduler timeout progress)
open_batch(folder)
"""
AGENTS = "agents, distribution(block), to_pandas(), to_xarray(), plot(variables)"
ERROR = "code, message, remedy, line, column, others, partial, to_dict()"
CLASSES = {
    "Model": "solve(* set only order progress), check(* set), verify(* set only progress), show(* planner latex), "
    "code, jacobians(block * set periods)",
    "Result": "parameters, steady_state, determinacy, calibration, warnings, seconds, error, to_dict(), "
    f"save(folder * agents), {AGENTS}",
    "ExperimentResult": "name, kind, policy, method, commitment, determinacy, steady_state, initial_steady_state, "
    f"paths, moments, curvature, details, time_step, {AGENTS}",
    "Distribution": "mean(of * by), quantile(of share * by), gini(of * by), top_share(of share * by), plot()",
    "Batch": "warnings, to_dict(), to_pandas(), plot(parameter outcomes), save(folder)",
    "Case": "name, set, status, parameters, steady_state, outcomes, warnings, error, seconds, result, to_dict()",
    "Verification": "passed, checks, warnings, to_dict()",
    "Check": "kind, subject, status, value, detail",
    "Notice": "code, message",
    "HagridError": ERROR,
    "InputError": ERROR,
    "SolveError": ERROR,
}
COMPILING = "model -D --define --no-cache"
SOLVING = f"{COMPILING} --set --only --steady-state --order --no-agents --backend --json --out"
COMMANDS = {
    "solve": SOLVING,
    "check": f"{COMPILING} --set --json",
    "show": f"{COMPILING} --planner --latex --code",
    "verify": f"{COMPILING} --set --only --json",
    "batch": f"{SOLVING} cases --grid --sobol --draws --seed --jobs --scheduler --timeout",
    "examples": "name --out --json",
}
RESULT = "format parameters steady_state determinacy experiments warnings seconds"
EXPERIMENT = "kind policy method commitment determinacy steady_state initial_steady_state"


def spelled(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    words = [each.name for each in parameters if each.name not in named] + ["*"] * bool(named) + named
    return f"{name}({' '.join(words)})"


def test_the_package_exports_these_names_alone():
    functions = {spelled(name, getattr(hagrid, name)) for name in dir(hagrid) if name not in CLASSES}
    assert functions == set(FUNCTIONS.strip().splitlines())
    assert set(CLASSES) < set(hagrid.__all__)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_has_these_attributes_alone(name):
    kind = getattr(hagrid, name)
    own = [each for each in kind.__mro__ if each.__module__.startswith("hagrid")]
    names = {key for each in own for key in vars(each)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    elif issubclass(kind, Exception):
        names |= set(vars(kind("code", "message")))
    members = {key: getattr(kind, key, None) for key in names if not key.startswith("_")}
    found = {spelled(key, member) if inspect.isfunction(member) else key for key, member in members.items()}
    assert found == set(CLASSES[name].split(", "))


def test_the_commands_have_these_options_alone():
    found = {name: {word for each in x.params for word in each.opts} for name, x in commands.commands.items()}
    assert found == {name: set(words.split()) for name, words in COMMANDS.items()}


def test_the_json_and_the_saved_files_have_these_keys_and_names(run, write, tmp_path):
    def has(record, keys):
        return set(record) == set(keys.split())

    model = write(BROCK_MIRMAN + "path p(periods = 5); e = 0.9^t; end; shocks; var e = 1; end; moments m;")
    solved = run("solve", model, "--json", "--out=out").json
    path, moments = solved["experiments"].values()
    assert has(solved, RESULT) and has(path, f"{EXPERIMENT} paths") and has(moments, f"{EXPERIMENT} moments")
    assert has(moments["moments"], "mean std correlation autocorrelation variance_decomposition")
    assert has(solved["determinacy"], "verdict evidence") and has(solved["warnings"][0], "code message")
    saved = json.loads((tmp_path / "out" / "result.json").read_bytes())
    assert has(saved, f"{RESULT} origin files")
    assert {"report.html", "p.csv", "p.png", "p.pdf", "m.csv", "steady-state.tex", "parameters.tex"} < {*saved["files"]}

    assert has(run("check", model, "--json").json, "format warnings")
    verified = run("verify", model, "--json", "--only=m").json
    assert has(verified, "format passed checks warnings")
    assert has(verified["checks"][0], "kind subject status value detail")
    failed = run("check", write("var x; model; x = y + z; end;"), "--json").json
    assert has(failed, "format error")
    assert set(failed["error"]) - {"others"} == set("code message remedy file line column".split())
