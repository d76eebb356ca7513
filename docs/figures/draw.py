"""Draw the README's figure from the README's model. The file keeps the model's text, for a test to compare."""

import re
import tempfile
from pathlib import Path

import hagrid

HERE = Path(__file__).resolve().parent


def main() -> None:
    readme = (HERE.parents[1] / "README.md").read_text(encoding="utf-8")
    text = re.findall(r"```hamod\n(.*?)```", readme, re.DOTALL)[0]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "economy.hamod"
        file.write_text(text, encoding="utf-8")
        figure = hagrid.load(file).solve()["recession"].plot(["w", "K", "debtors"])
    figure.set_size_inches(8.4, 2.2)
    figure.savefig(HERE / "recession.png", dpi=100, metadata={"Software": None, "Source": text})


if __name__ == "__main__":
    main()
