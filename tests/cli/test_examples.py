import tomllib

from examples import ROOT, shipped


def test_every_shipped_model_is_listed_and_goes_into_the_wheel(run):
    listed = run("examples", "--json").json["examples"]
    assert [each["name"] for each in listed] == sorted(file.stem for file in (ROOT / "models").glob("*mod"))
    assert all(each["description"] for each in listed)
    assert "krusell_smith" in run("examples").out
    build = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["hatch"]["build"]
    assert build["targets"]["wheel"]["force-include"]["models"] == "hagrid/models"


def test_a_copy_never_replaces_the_users_work(run, tmp_path):
    copy = tmp_path / "krusell_smith.hamod"
    assert [run("examples", name).status for name in ("krusell_smith", "krusell_smith.hamod")] == [0, 0]
    assert copy.read_text(encoding="utf-8") == shipped("krusell_smith")
    copy.write_text("edited", encoding="utf-8")
    assert (run("examples", "krusell_smith").status, copy.read_text(encoding="utf-8")) == (2, "edited")
    assert "Did you mean 'krusell_smith'?" in run("examples", "../krusel_smith").err


def test_a_model_comes_with_the_files_that_it_reads(run, write, tmp_path, monkeypatch):
    (tmp_path / "shipped" / "data").mkdir(parents=True)
    for name, text in {"m.hamod": "cloud(file = 'data/w.csv')", "data/w.csv": "a\n1", "other.csv": "a\n2"}.items():
        write(text, f"shipped/{name}")
    monkeypatch.setattr("hagrid.cli.examples.shipped_folder", lambda _: tmp_path / "shipped")
    assert run("examples", "m", "--out=new", "--json").status == 0
    assert sorted(file.name for file in (tmp_path / "new").rglob("*.*")) == ["m.hamod", "w.csv"]
