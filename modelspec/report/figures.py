"""The look of every figure, and saving one."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from modelspec.diagnostics import Code, SpecError, diagnose, listed, printable
from modelspec.model import Model

# Okabe and Ito's colours, which stay distinct with colour blindness. Their yellow is too pale for a line.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
GREY = "#555555"
_STYLE: dict[str, Any] = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.xmargin": 0.01,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "agg.path.chunksize": 10_000,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "modelspec",  # else the ids in the file differ from run to run
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in an SVG the reader's fonts draw the text
        yield


def drawn(draw: Callable[[], Figure]) -> Figure:
    with _styled():
        return draw()


def as_svg(draw: Callable[[], Figure]) -> str:
    text = io.StringIO()
    with _styled():
        draw().savefig(text, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return text.getvalue()


def save(draw: Callable[[], Figure], path: Path) -> None:
    kind, image = path.suffix.lower().lstrip("."), io.BytesIO()
    if kind not in FigureCanvasBase.get_supported_filetypes() or kind == "pgf":
        hint = f"end its name with {listed(['.png', '.svg', '.pdf'], 'or')}"
        raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason=f"`{path}` is not the name of a picture"))
    with _styled():
        draw().savefig(image, format=kind)
    try:
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise SpecError(diagnose(Code.UNWRITABLE, path=path, reason=error.strerror)) from None


def label(text: str, width: int = 28) -> str:
    """An author's words, safe for matplotlib: it reads `$` as mathematics, and hides a legend entry that starts `_`."""
    wrapped = "\n".join(textwrap.wrap(printable(text), width, max_lines=3, placeholder=" …"))
    return " " * wrapped.startswith("_") + wrapped.replace("$", r"\$")


def stroke(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)]}


def stroke_of(column: str, model: Model) -> dict[str, Any]:
    """A state has one colour everywhere, and its yield and catch share it."""
    for index, state in enumerate(model.states):
        if column == state.name or (state in model.harvested and column in (state.yield_name, state.catch_name)):
            return stroke(index)
    return {"color": GREY}


def time_label(model: Model) -> str:
    unit = model.simulation.time_unit
    return label(("step t" if model.kind == "map" else "time t") + f" ({unit})" * bool(unit), 80)
