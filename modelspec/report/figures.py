"""The look of every figure, and saving one."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from modelspec.diagnostics import Code, SpecError, diagnose, printable
from modelspec.model import Model
from modelspec.report import mpl
from modelspec.report.totals import TOTAL, shown_name, shown_states
from modelspec.report.writing import check_output_path, write_file

# Okabe and Ito's colours, which stay distinct with colour blindness. Their yellow is too pale for a line.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Paul Tol's, for the models of a comparison and the like, which must not be taken for states.
_OTHER_COLOURS = ("#000000", "#882255", "#44AA99", "#999933", "#332288", "#AA4499", "#88CCEE")
_DASHES = ("-", "--", "-.", ":")
GREY = "#555555"
PDF_CREATOR = "modelspec report"  # by which a later report knows the figures that it may overwrite
LARGEST_DRAWN = 1e306  # past this, matplotlib overflows as it places margins and ticks
_TOO_LARGE = f"values past {LARGEST_DRAWN:g} are too large to draw"
_STYLE: dict[str, Any] = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.xmargin": 0.01,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "agg.path.chunksize": 10_000,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # TrueType, since many journals refuse the default
    "svg.fonttype": "none",
    "svg.hashsalt": "modelspec",  # else the ids in the file differ from run to run
}


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in an SVG the reader's fonts draw the text
        yield


def drawn(draw: Callable[[], mpl.Figure]) -> mpl.Figure:
    with _styled():
        return draw()


def _is_too_large(axes: mpl.Axes) -> bool:
    return any(LARGEST_DRAWN < abs(end) < math.inf for end in axes.dataLim.extents)


def _notice(text: str) -> mpl.Figure:
    page = mpl.Figure(figsize=(7.5, 1))
    page.text(0.5, 0.5, text, ha="center", va="center", color=GREY)
    return page


def _for_a_report(draw: Callable[[], mpl.Figure], kind: str, metadata: dict[str, Any]) -> bytes:
    image = io.BytesIO()
    with _styled():
        page = draw()
        if any(map(_is_too_large, page.axes)):  # one figure must not cost the whole report
            page = _notice(f"This figure is left out: {_TOO_LARGE}.")
        page.savefig(image, format=kind, metadata=metadata)
    return image.getvalue()


def as_svg(draw: Callable[[], mpl.Figure]) -> str:
    return _for_a_report(draw, "svg", {"Date": None, "Creator": None, "Format": None, "Type": None}).decode()


def as_pdf(draw: Callable[[], mpl.Figure]) -> bytes:
    return _for_a_report(draw, "pdf", {"CreationDate": None, "Creator": PDF_CREATOR})


def check_picture_path(path: Path) -> None:
    kinds = dict.fromkeys(("png", *mpl.FigureCanvasBase.get_supported_filetypes()))
    check_output_path(path, tuple(f".{kind}" for kind in kinds if kind != "pgf"), "a picture", ".png, .svg or .pdf")


def save(draw: Callable[[], mpl.Figure], path: Path) -> None:
    check_picture_path(path)
    image = io.BytesIO()
    with _styled():
        page = draw()
        if any(map(_is_too_large, page.axes)):
            hint = "use larger units, or end the run earlier"
            raise SpecError(diagnose(Code.UNWRITABLE, None, hint, path=path, reason=_TOO_LARGE))
        page.savefig(image, format=path.suffix.lower().lstrip("."))
    write_file(path, image.getvalue())


def fit_to_data(axes: mpl.Axes) -> None:
    """Show zero where the data come near it, and do not let rounding error fill a panel."""
    if _is_too_large(axes):
        return
    low, high = axes.dataLim.intervaly
    if math.isfinite(high - low) and high - low < 1e-7 * abs(high):
        axes.set_ylim(min(0, 1.2 * high), max(0, 1.2 * high))
    elif 0 <= low < 0.5 * high:
        axes.set_ylim(bottom=-0.03 * high)


def finish_values(axes: mpl.Axes, title: str, log: bool) -> None:
    """The upright axis."""
    axes.set_ylabel(label(title, 22))
    if log and axes.dataLim.intervaly[1] > 0:
        axes.set_yscale("log", nonpositive="mask")
    else:
        fit_to_data(axes)


def label(text: str, width: int = 28) -> str:
    """An author's words, safe for matplotlib: it reads `$` as mathematics, and hides a legend entry that starts `_`."""
    wrapped = "\n".join(textwrap.wrap(printable(text), width, max_lines=3, placeholder=" …"))
    return (" " if wrapped.startswith("_") else "") + wrapped.replace("$", r"\$")


def stroke(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)]}


def stroke_of_model(index: int) -> dict[str, Any]:
    """With dashes, so that a curve still shows where another lies on it."""
    return {"color": _OTHER_COLOURS[index % len(_OTHER_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def stroke_of(column: str, model: Model) -> dict[str, Any]:
    """A state has one colour everywhere, and its yield and catch share it."""
    shown = shown_name(column.removeprefix(TOTAL), model)
    taken = {
        shown_name(own, model): shown_name(s.name, model)
        for s in model.harvested
        for own in (s.yield_name, s.catch_name)
    }
    states = shown_states(model)
    if (name := taken.get(shown, shown)) in states:
        return stroke(states.index(name))
    return {"color": GREY}


def time_label(model: Model) -> str:
    unit = model.simulation.time_unit
    return label(("step t" if model.kind == "map" else "time t") + (f" ({unit})" if unit else ""), 80)
