"""What the replications' scripts share."""

import tempfile
from pathlib import Path

import hagrid

ROOT = Path(__file__).resolve().parents[2]
MODELS = ROOT / "models"
FIGURES = ROOT / "docs" / "replications" / "figures"
# A colour and a dash for each line of a figure.
STYLES = (("#0072b2", "-"), ("#d55e00", "--"), ("#009e73", "-."), ("#cc79a7", ":"), ("#555555", "-"))


def shipped(name: str) -> str:
    """The text of a shipped model."""
    return (MODELS / f"{name}.hamod").read_text(encoding="utf-8")


def load(text: str) -> hagrid.Model:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "model.hamod"
        file.write_text(text, encoding="utf-8")
        return hagrid.load(file)


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    texts = (f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
