"""A drawing as SVG, PDF or PNG. In each of them, text is only ever text."""

import io
from functools import cache
from html import escape
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.report.charts.layout import Drawing, Line, Text

_FONT = "DejaVuSans"
# Pixels to a point. Pillow does not smooth lines, so a picture is drawn twice as large and then halved.
_PIXELS, _FINER = 1.6, 2
# The share of a text that lies before its anchor.
_SHIFTS = {"start": 0.0, "middle": 0.5, "end": 1.0}


def to_svg(drawing: Drawing, label: str = "") -> str:
    """For a page, whose style sheet sets its size and its font."""
    role = f'role="img" aria-label="{escape(label)}"' if label else 'aria-hidden="true"'
    parts = [f'<svg viewBox="0 0 {drawing.width:g} {drawing.height:g}" {role} stroke-linejoin="round">']
    for mark in drawing.marks:
        if isinstance(mark, Line):
            points = " ".join(f"{x:.1f},{y:.2f}" for x, y in mark.points.tolist())
            dashes = f' stroke-dasharray="{" ".join(map(str, mark.dashes))}"' if mark.dashes else ""
            pen = f'fill="none" stroke="{mark.colour}" stroke-width="{mark.width:g}"{dashes}'
            parts.append(f'<polyline points="{points}" {pen}/>')
        elif mark.text:
            place = f'x="{mark.x:.1f}" y="{mark.y:.1f}" text-anchor="{mark.anchor}"'
            parts.append(f'<text {place} font-size="{mark.size:g}" fill="{mark.colour}">{escape(mark.text)}</text>')
    return "".join([*parts, "</svg>"])


def _font_file() -> str:
    """matplotlib ships a font with Greek and Cyrillic letters, which is found without importing it."""
    spec = find_spec("matplotlib")
    assert spec is not None and spec.origin is not None
    return str(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / f"{_FONT}.ttf")


@cache
def _register_font() -> None:
    from reportlab.pdfbase import pdfmetrics, ttfonts

    pdfmetrics.registerFont(ttfonts.TTFont(_FONT, _font_file()))


def to_pdf(drawing: Drawing, title: str) -> bytes:
    """With its font embedded, as journals ask, and with no date, so that equal results give equal files."""
    from reportlab import rl_config
    from reportlab.pdfgen.canvas import Canvas

    _register_font()
    canvas = Canvas(io.BytesIO(), (drawing.width, drawing.height), invariant=True, initialFontName=_FONT)
    canvas.setTitle(title)
    canvas.setAuthor("")
    canvas.setSubject("")
    canvas.setCreator("hagrid")
    canvas.setLineJoin(1)
    # The library's own paths and colours are formatted many times slower.
    for line in (mark for mark in drawing.marks if isinstance(mark, Line)):
        first, *rest = (f"{x:.2f} {drawing.height - y:.2f}" for x, y in line.points.tolist())
        pen = f"{' '.join(map(str, _rgb(line.colour)))} RG {line.width:g} w [{' '.join(map(str, line.dashes))}] 0 d"
        canvas.addLiteral(f"{pen} {first} m {' l '.join(rest)} l S")
    words = canvas.beginText()
    texts = (mark for mark in drawing.marks if isinstance(mark, Text) and mark.text)
    for (size, colour), alike in groupby(texts, lambda text: (text.size, text.colour)):
        words.setFont(_FONT, size)
        words.setFillColorRGB(*_rgb(colour))
        for text in alike:
            shift = _SHIFTS[text.anchor] * canvas.stringWidth(text.text, _FONT, size)
            words.setTextOrigin(text.x - shift, drawing.height - text.y)
            words.textLine(text.text)
    canvas.drawText(words)
    # Spelling the compressed page in ASCII would take a third of the time.
    before = rl_config.useA85
    rl_config.useA85 = 0
    try:
        return bytes(canvas.getpdfdata())
    finally:
        rl_config.useA85 = before


@cache
def _rgb(colour: str) -> tuple[float, ...]:
    """The shares of red, green and blue in `#rrggbb`."""
    return tuple(round(level / 255, 3) for level in bytes.fromhex(colour[1:]))


@cache
def _pixel_font(size: float) -> Any:
    from PIL import ImageFont

    return ImageFont.truetype(_font_file(), size * _PIXELS, layout_engine=ImageFont.Layout.BASIC)


def to_png(drawing: Drawing) -> bytes:
    from PIL import Image, ImageDraw

    size = (_FINER * round(drawing.width * _PIXELS), _FINER * round(drawing.height * _PIXELS))
    image = Image.new("RGB", size, "white")
    scale = _FINER * _PIXELS
    pen = ImageDraw.Draw(image)
    for line in (mark for mark in drawing.marks if isinstance(mark, Line)):
        for points in _dashed(line):
            pen.line((scale * points).ravel().tolist(), line.colour, round(scale * line.width))
    image = image.reduce(_FINER)
    pen = ImageDraw.Draw(image)
    for mark in drawing.marks:
        if not isinstance(mark, Line):
            anchor = {"start": "ls", "middle": "ms", "end": "rs"}[mark.anchor]
            pen.text((mark.x * _PIXELS, mark.y * _PIXELS), mark.text, mark.colour, _pixel_font(mark.size), anchor)
    buffer = io.BytesIO()
    image.save(buffer, "png", compress_level=3)
    return buffer.getvalue()


def _dashed(line: Line) -> list[Array]:
    """Pillow has no dashes, so each is a line of its own."""
    if not line.dashes:
        return [line.points]
    along = np.r_[0.0, np.cumsum(np.hypot(*np.diff(line.points, axis=0).T))]
    cuts = np.cumsum(np.r_[0.0, np.tile(line.dashes, int(along[-1] / sum(line.dashes)) + 1)])[:-1]
    ends = np.column_stack([np.interp(cuts, along, coordinate) for coordinate in line.points.T])
    return list(ends.reshape(-1, 2, 2))
