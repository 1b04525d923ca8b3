"""What the analyses return. Figures and pages are imported only when one is asked for, since that takes a while."""

import io
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import NDArray

from modelspec.analyses.dispatch import Outcome, as_json
from modelspec.analyses.simulate import Runs, varied_column
from modelspec.api import frames
from modelspec.api.hints import in_python
from modelspec.api.pickling import Picklable
from modelspec.diagnostics import Diagnostic, once_for_each_array, suggestion
from modelspec.formats.csv_writing import write_csv
from modelspec.model.arrays import IndexedName, array_name, by_array
from modelspec.report.blocks import Bullets, Section
from modelspec.report.figures import drawn, save
from modelspec.report.findings import opened
from modelspec.report.sections import presenter

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from modelspec.analyses.analyze import Facts
    from modelspec.analyses.analyze.summary import ConservedQuantity, Continuum, Equilibrium, Scaling, WithinTotals
    from modelspec.analyses.sweep import Swept
    from modelspec.dynamics.growth import Growth
    from modelspec.dynamics.long_run.own import LongRun
    from modelspec.spec.loader import Spec


class Result(Picklable):
    _command: str

    def __init__(self, outcome: Outcome, spec_warnings: tuple[Diagnostic, ...], spec: "Spec | None" = None) -> None:
        self._outcome, self._spec_warnings, self._spec = outcome, spec_warnings, spec
        self._take()

    def _take(self) -> None:
        """Set the attributes that are not computed on demand."""

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return tuple(map(in_python, self._warnings))

    @property
    def _warnings(self) -> tuple[Diagnostic, ...]:
        """With the hints that the command shows."""
        return once_for_each_array((*self._spec_warnings, *self._outcome.warnings))

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return as_json(self._outcome, self._spec_warnings)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The result's matplotlib figure, also saved to `path` if one is given."""
        figure = drawn(lambda: presenter(self._command).figure(self._outcome))
        if path is not None:
            save(lambda: figure, Path(path))
        # A notebook learns to show figures only once pyplot has made one. Any object can offer its own picture.
        vars(figure)["_repr_png_"] = partial(_as_png, figure)
        return figure

    def _title(self) -> str:
        shown = presenter(self._command)
        return str(shown.title(self._outcome)) if hasattr(shown, "title") else self._outcome.model.title

    def _sections(self, with_warnings: bool = True, opening: str = "") -> list[Section]:
        from modelspec.report.phrases import sentence

        shown = presenter(self._command)
        found, sections = list(shown.findings(self._outcome)), shown.sections(self._outcome)
        warnings = [Section("Warnings", (Bullets(tuple(map(sentence, self.warnings))),))] if self.warnings else []
        return [*opened(opening or self._title(), found, sections), *(warnings if with_warnings else ())]

    def _print(self, file: TextIO) -> None:
        """As the command does without `--json`."""
        from modelspec.report.terminal import as_text

        width = shutil.get_terminal_size().columns if file.isatty() else 120
        print(as_text(self._sections(with_warnings=False), width, file.isatty()), file=file)

    def __repr__(self) -> str:
        from modelspec.report.terminal import as_text

        return as_text(self._sections())

    def _repr_html_(self) -> str:
        from modelspec.report.pages import notebook_html

        return notebook_html(self._sections())


class _Series(Result):
    _command = "simulate"
    _outcome: Runs

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        _save(self, path)

    def to_frame(self) -> "DataFrame":
        """The rows and columns of the CSV."""
        return frames.from_blocks(self._blocks())

    def _print(self, file: TextIO) -> None:
        for index, block in enumerate(self._blocks()):
            write_csv(file, block, with_header=index == 0)

    def _blocks(self) -> Iterator[dict[str, NDArray[np.float64]]]:
        """The columns of each run. In a family, the varied values follow its own."""
        for member in self._outcome.members:
            run = member.run
            block = {name: run.series[name] for name in run.columns}
            for name, value in member.at.items():
                block[varied_column(name, run.columns)] = np.broadcast_to(value, run.series["t"].shape)
            yield block


class Run(_Series):
    """One run. `run["N"]` is any name in the model, or `t`, as an array over time and then its dimensions."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self._outcome.members[0].run.columns

    @property
    def events(self) -> tuple[tuple[float, str], ...]:
        """The time and name of each event that fired."""
        return self._outcome.members[0].run.events

    @property
    def bounds(self) -> tuple[tuple[float, str], ...]:
        """The time and state of each arrival at a bound."""
        return self._outcome.members[0].run.bounds

    @property
    def at(self) -> Mapping[str, float]:
        """In a family, the varied values."""
        return self._outcome.members[0].at

    @property
    def times(self) -> NDArray[np.float64]:
        """The same as `run["t"]`, unless an SBML model has an id `t`."""
        return self._outcome.members[0].run.series["t"]

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        model = self._outcome.model
        return _column(self._outcome.members[0].run.series, model.renamed.get(name, name), model.notation.arrays)

    def __contains__(self, name: object) -> bool:
        model = self._outcome.model
        return name in self._outcome.members[0].run.series or name in model.renamed or name in model.notation.arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __repr__(self) -> str:
        names = ", ".join(by_array(self.columns))
        return f"<modelspec.Run of {self._outcome.model.label}: {len(self['t'])} rows of {names}>"


class Family(_Series):
    """The runs of a grid of values."""

    @property
    def runs(self) -> Sequence[Run]:
        alone = (
            replace(self._outcome, members=(m,), is_family=False, warnings=m.run.warnings)
            for m in self._outcome.members
        )
        return tuple(Run(outcome, self._spec_warnings) for outcome in alone)

    def __repr__(self) -> str:
        return f"<modelspec.Family of {self._outcome.model.label}: {len(self._outcome.members)} runs>"


class Analysis(Result):
    """The attributes, and those of their items, have the names of the JSON keys."""

    _command = "analyze"
    _outcome: "Facts"

    @property
    def states(self) -> tuple[str, ...]:
        return self._outcome.summary.states

    @property
    def jacobian(self) -> tuple[tuple[str, ...], ...]:
        return self._outcome.summary.jacobian

    @property
    def past_jacobian(self) -> Mapping[str, tuple[str, ...]] | None:
        return self._outcome.summary.past_jacobian

    @property
    def equilibria(self) -> "tuple[Equilibrium, ...]":
        return self._outcome.summary.equilibria

    @property
    def complete(self) -> bool:
        return self._outcome.summary.complete

    @property
    def continua(self) -> "tuple[Continuum, ...]":
        return self._outcome.summary.continua

    @property
    def within_totals(self) -> "WithinTotals | None":
        return self._outcome.summary.within_totals

    @property
    def scaling(self) -> "Scaling | None":
        return self._outcome.summary.scaling

    @property
    def conserved(self) -> "tuple[ConservedQuantity, ...]":
        return self._outcome.summary.conserved

    @property
    def long_run(self) -> "LongRun | None":
        return self._outcome.long_run

    @property
    def growth(self) -> "Growth | None":
        return self._outcome.growth

    def to_frame(self) -> "DataFrame":
        """A row for each equilibrium: the states, the outputs, `feasible`, `stability` and `type`."""
        return frames.from_rows(
            frames.side_by_side(e.point, e.outputs, {"feasible": e.feasible, "stability": e.stability, "type": e.type})
            for e in self.equilibria
        )


class Sweep(Result):
    """`sweep["catch_N"]` is a column, as an array with one entry per point. The last grid changes fastest."""

    _command = "sweep"
    _outcome: "Swept"

    @property
    def columns(self) -> tuple[str, ...]:
        """The varied names, the measures, and `status`."""
        return tuple(self._outcome.columns)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points of each grid, for `reshape`."""
        return self._outcome.shape

    def __getitem__(self, name: str) -> NDArray[Any]:
        return _column(self._outcome.columns, name, self._outcome.model.notation.arrays)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        _save(self, path)

    def to_frame(self) -> "DataFrame":
        """The rows and columns of the CSV."""
        return frames.from_blocks([self._outcome.columns])

    def _print(self, file: TextIO) -> None:
        from modelspec.api.rows import RowWriter

        RowWriter(file).write(self._outcome.columns)

    def __repr__(self) -> str:
        return f"<modelspec.Sweep of {self._outcome.model.label}: {len(self['status'])} rows of {', '.join(self)}>"


def _as_png(figure: "Figure") -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


def _column(columns: Mapping[str, NDArray[Any]], name: str, arrays: Mapping[str, IndexedName]) -> NDArray[Any]:
    """An array has its dimensions after the rows."""
    if name not in columns and name in arrays and all(element in columns for element in arrays[name].elements):
        return np.stack([columns[element] for element in arrays[name].elements], -1).reshape(-1, *arrays[name].shape)
    if name not in columns and (array := arrays.get(array_name(str(name)))):
        name = array.spelt(name)
    if name not in columns:
        hint = suggestion(str(name), by_array(columns), or_list=True) or "see `columns`"
        raise KeyError(f"`{name}` is not in this result; {hint}")
    return columns[name]


def _save(result: Result, path: str | os.PathLike[str]) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        result._print(file)
