"""A loaded spec, with a method for each analysis."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar, Unpack, cast, overload

from numpy.typing import ArrayLike

from modelspec.analyses.dispatch import answer
from modelspec.api.data import Fit, Posterior, Risk
from modelspec.api.decisions import Comparison, Msy, Optimum
from modelspec.api.dynamics import Basin, Bifurcations, Drift, Phase
from modelspec.api.hints import python_hints
from modelspec.api.pickling import Picklable
from modelspec.api.results import Analysis, Family, Result, Run, Sweep
from modelspec.api.sensitivities import Sensitivity
from modelspec.commands import COMMANDS, EXPORT
from modelspec.diagnostics import Code, Diagnostic
from modelspec.dynamics.assumptions import assumptions
from modelspec.model.evaluation import parameter_values
from modelspec.spec.bundled import located
from modelspec.spec.document import read_document
from modelspec.spec.entrants import entrants, with_variants
from modelspec.spec.loader import Spec, compile_spec
from modelspec.spec.requests import request_from_call

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pandas import DataFrame

    from modelspec.engine.ensemble import Execution

Value = float | str  # a number, or a constant formula such as "K/2"
# (low, high, count) as a tuple or a list; the values as any other iterable; or {"log": ...} or {"values": ...}.
Grids = Mapping[str, Iterable[Value] | Mapping[str, Iterable[Value]]]
Ranges = Mapping[str, tuple[Value, Value]]
Typed = TypeVar("Typed", bound=Result)
_KINDS = (Run, Analysis, Sweep, Phase, Basin, Bifurcations, Drift, Msy, Optimum, Fit, Posterior, Risk, Sensitivity)
_RESULTS = {kind._command: kind for kind in _KINDS}


class Overrides(TypedDict, total=False):
    """What every analysis takes. `set` maps parameters to values, and states to initial values.

    An array takes one value for all its elements, an array of its shape, or a mapping by element.
    """

    set: Mapping[str, Value | ArrayLike | Mapping[Any, Any]] | None
    start: Value | None
    end: Value | None
    step: Value | None
    rtol: Value | None
    atol: Value | None
    method: str | None


class Placed(Overrides, total=False):
    """Many runs use `jobs` cores, or all, unless an `executor` is given. Neither changes a result."""

    executor: "Executor | None"
    jobs: int | None


class Drawing(Overrides, total=False):
    show: Sequence[str] | None
    log: bool


def load(path: str | os.PathLike[str], variant: str | None = None) -> "Model":
    """Read a spec, one of its variants, or an SBML file. Raises SpecError with every mistake in it."""
    return Model(compile_spec(read_document(Path(path))), variant)


class Model(Picklable):
    """Made by `load`. It never changes: overrides apply to one call."""

    def __init__(self, spec: Spec, variant: str | None) -> None:
        self._spec, self._model = spec, spec.model(variant)

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state.name for state in self._model.states)

    @property
    def parameters(self) -> dict[str, float]:
        values = parameter_values(self._model)
        return {parameter.name: values[parameter.symbol] for parameter in self._model.parameters}

    @property
    def variants(self) -> tuple[str, ...]:
        return tuple(self._spec.variants)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._spec.warnings

    @overload
    def simulate(self, *, vary: None = None, **options: Unpack[Drawing]) -> Run: ...

    @overload
    def simulate(self, *, vary: Grids, **options: Unpack[Drawing]) -> Family: ...

    @python_hints()
    def simulate(self, **options: Any) -> Result:
        """Run the model. With `vary={"name": (low, high, count)}`, run a family.

        `set`, `start`, `end`, `step`, `rtol`, `atol` and `method` override the spec.
        `show` and `log` choose what the result's figure draws.
        """
        return self._answer("simulate", options)

    def analyze(self, **options: Unpack[Overrides]) -> Analysis:
        """Find the equilibria, their stability, the Jacobian, the conserved quantities and the dimensionless form."""
        return self._typed(Analysis, options)

    def sweep(self, *, vary: Grids, of: str | Sequence[str] | None = None, **options: Unpack[Placed]) -> Sweep:
        """Run the model over the grid `vary={"name": (low, high, count)}`, and read the formulas `of` at each end.

        In any `vary`, an array, a range or a Series is the values themselves, and `{"log": (low, high, count)}` spaces
        them logarithmically.
        """
        return self._typed(Sweep, {"vary": vary, "of": of, **options})

    def sensitivity(
        self,
        *,
        of: str | Sequence[str] | None = None,
        over: Ranges | str | None = None,
        runs: int | None = None,
        seed: int | None = None,
        **options: Unpack[Placed],
    ) -> Sensitivity:
        """The elasticities of the formulas `of` at the end of the run; and Sobol's indices `over` these ranges."""
        return self._typed(Sensitivity, {"of": of, "over": over, "runs": runs, "seed": seed, **options})

    def phase(
        self,
        *,
        over: Ranges | None = None,
        starts: Sequence[Mapping[str, Value]] | None = None,
        **options: Unpack[Overrides],
    ) -> Phase:
        """The flow in the window `over={"state": (low, high)}`, with the runs from `starts`."""
        return self._typed(Phase, {"over": over, "starts": starts, **options})

    def basin(self, *, vary: Grids, **options: Unpack[Placed]) -> Basin:
        """The fate of each start on the grid `vary={"state": (low, high, count)}`."""
        return self._typed(Basin, {"vary": vary, **options})

    def bifurcate(self, *, over: Ranges | str, **options: Unpack[Placed]) -> Bifurcations:
        """The equilibria over `{"parameter": (low, high)}`, or over the `range` of the parameter that is named."""
        return self._typed(Bifurcations, {"over": over, **options})

    def drift(
        self, *, steps: Sequence[Value] | None = None, within: Value | None = None, **options: Unpack[Placed]
    ) -> Drift:
        """How `method`, at these steps, breaks the conserved quantities; and the largest step that keeps `within`."""
        return self._typed(Drift, {"steps": steps, "within": within, **options})

    def msy(self, *, over: Ranges | str, of: str | None = None, **options: Unpack[Placed]) -> Msy:
        """The largest long-run harvest, or formula `of`, on a stable state, over `{"control": (low, high)}`."""
        return self._typed(Msy, {"over": over, "of": of, **options})

    def optimize(
        self,
        *,
        over: Ranges | str,
        maximize: str | None = None,
        minimize: str | None = None,
        keep: str | Sequence[str] | None = None,
        **options: Unpack[Placed],
    ) -> Optimum:
        """The best value of a formula at the end of the run, among the runs that `keep` each condition throughout."""
        return self._typed(Optimum, {"over": over, "maximize": maximize, "minimize": minimize, "keep": keep, **options})

    @python_hints()
    def compare(self, against: "Rival | Sequence[Rival]" = (), **options: Unpack[Placed]) -> Comparison:
        """Beside other models or specs. One that was loaded without a variant brings all its variants."""
        rivals = [against] if isinstance(against, Model | str | os.PathLike) else against
        given = dict(options)
        return compared([self, *rivals], given, execution=_execution(given))

    def fit(
        self,
        *,
        data: "str | os.PathLike[str] | DataFrame | Mapping[str, Iterable[Any]]",
        observe: Mapping[str, str],
        estimate: Ranges | str,
        error: str | None = None,
        time: str | None = None,
        sheet: str | None = None,
        sigma: Mapping[str, Value] | None = None,
        peels: int | None = None,
        **options: Unpack[Placed],
    ) -> Fit:
        """Estimate `{"name": (low, high)}` from `data`: a file, a DataFrame or a dict of arrays.

        `observe` maps columns to the formulas that predict them, and `sigma` maps them to standard deviations.
        """
        own = {"data": data, "observe": observe, "estimate": estimate, "error": error, "time": time, "sheet": sheet}
        return self._typed(Fit, {**own, "sigma": sigma, "peels": peels, **options})

    def posterior(
        self,
        *,
        data: "str | os.PathLike[str] | DataFrame | Mapping[str, Iterable[Any]]",
        observe: Mapping[str, str],
        error: str | None = None,
        sigma: Mapping[str, Value] | None = None,
        time: str | None = None,
        sheet: str | None = None,
        of: Sequence[str] | str | None = None,
        kobe: tuple[str, str] | None = None,
        draws: int | None = None,
        seed: int | None = None,
        peels: int | None = None,
        **options: Unpack[Placed],
    ) -> Posterior:
        """Sample each name that has a prior, and the past of each random term, given `data` as for `fit`.

        The formulas in `of` and `kobe` are read at the last observation. `draws` counts effective ones.
        """
        given = {"data": data, "observe": observe, "error": error, "sigma": sigma, "time": time, "sheet": sheet}
        own = {"of": of, "kobe": kobe, "draws": draws, "seed": seed, "peels": peels}
        return self._typed(Posterior, {**given, **own, **options})

    def risk(
        self,
        *,
        runs: int | None = None,
        seed: int | None = None,
        ever: str | None = None,
        since: Value | None = None,
        vary: Grids | None = None,
        accept: Value | None = None,
        **options: Unpack[Placed],
    ) -> Risk:
        """Draw all that is uncertain in many runs, and give the chance that the condition `ever` holds at some time.

        Among the policies of `vary`, `best` has the largest mean catch at a chance of at most `accept`.
        """
        own = {"runs": runs, "seed": seed, "ever": ever, "since": since, "vary": vary, "accept": accept}
        return self._typed(Risk, {**own, **options})

    @python_hints()
    def report(
        self, out: str | os.PathLike[str], *, force: bool = False, **options: Unpack[Overrides]
    ) -> tuple[Diagnostic, ...]:
        """Write the report as one `.html` page, or as a `.tex` article with its figures beside it.

        Returns the warnings. Only `force` overwrites an article or a figure that is the user's, or has been edited.
        """
        return self._report(Path(out), force, options)

    def _report(self, out: Path, force: bool, options: Mapping[str, Any]) -> tuple[Diagnostic, ...]:
        from modelspec.api.reporting import as_chosen, study
        from modelspec.report.files import check_report_path, write_report

        check_report_path(out, force)
        spec = as_chosen(self._spec, self._model.variant, options)
        found = study(spec, lambda name: read_document(spec.path).rival(name))
        write_report(found.report, out, force)
        return found.warnings

    @python_hints()
    def export(self, out: str | os.PathLike[str], **options: Unpack[Overrides]) -> tuple[Diagnostic, ...]:
        """Write the model as SBML, and return a warning for each thing that another tool may not repeat."""
        return self._export(Path(out), options)

    def _export(self, out: Path, options: Mapping[str, Any]) -> tuple[Diagnostic, ...]:
        from modelspec.api.exchange import export_sbml

        return (*self.warnings, *export_sbml(request_from_call(EXPORT, self._model, options).model, out))

    @python_hints()
    def _typed(self, kind: type[Typed], options: Mapping[str, Any]) -> Typed:
        given, how = dict(options), {}
        if COMMANDS[kind._command].runs_many:
            how["execution"] = _execution(given)
        return cast(Typed, self._answer(kind._command, given, **how))

    def _answer(self, command: str, options: Mapping[str, Any], **how: Any) -> Result:
        outcome = answer(request := request_from_call(COMMANDS[command], self._model, options), **how)
        unused = (warning for warning in self.warnings if warning.code == Code.UNUSED.value.code)
        outdated = [warning for warning in unused if any(f"`{name}`" in warning.message for name in request.reads)]
        warnings = (*(w for w in self.warnings if w not in outdated), *assumptions(outcome.model, command))
        return (Family if getattr(outcome, "is_family", False) else _RESULTS[command])(outcome, warnings, self._spec)

    def __repr__(self) -> str:
        return f"<modelspec.Model {self._model.label}: {self._model.kind} of {', '.join(self.states)}>"

    def _repr_html_(self) -> str:
        from modelspec.report.pages import notebook_html
        from modelspec.report.sections.model import model_sections

        return notebook_html(model_sections(self._model))


Rival = Model | str | os.PathLike[str]


def _execution(given: dict[str, Any]) -> "Execution":
    from modelspec.engine.ensemble import Execution

    return Execution(given.pop("executor", None), given.pop("jobs", None))


def compared(
    rivals: Sequence[Rival], overrides: Mapping[str, Any], variant: str | None = None, **how: Any
) -> Comparison:
    """With a `variant`, each spec is joined by that one alone."""
    from modelspec.analyses.compare import compare

    models = [own if isinstance(own, Model) else load(located(os.fspath(own), Path())) for own in rivals]
    if not any(variant in (None, *own.variants) for own in models):
        models[0]._spec.model(variant)
    chosen = [
        pair
        for own in models
        for pair in ([(own._spec, own._model)] if own._model.variant else with_variants(own._spec))
        if variant is None or pair[1].variant in (None, variant)
    ]
    warnings = dict.fromkeys(warning for own in models for warning in own.warnings)
    return Comparison(compare(entrants(chosen, overrides), **how), tuple(warnings))
