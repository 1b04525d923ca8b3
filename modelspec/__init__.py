"""A compiler for harvest and population models: a YAML spec in, a simulator and its analysis out.

    model = modelspec.load("specs/cod-effort.yaml")
    run = model.simulate(set={"E": 0.375})
    facts = model.analyze()

Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from modelspec.version import VERSION

if TYPE_CHECKING:
    from modelspec.api.data import Fit, Posterior, Risk
    from modelspec.api.decisions import Comparison, Msy, Optimum
    from modelspec.api.dynamics import Basin, Bifurcations, Drift, Phase
    from modelspec.api.exchange import import_sbml
    from modelspec.api.models import Model, load
    from modelspec.api.results import Analysis, Family, Run, Sweep
    from modelspec.api.sensitivities import Sensitivity
    from modelspec.builder.building import Built, build
    from modelspec.builder.checking import check
    from modelspec.diagnostics import ComputationError, Diagnostic, ModelspecError, SpecError
    from modelspec.spec.schema import schema
    from modelspec.starter.templates import new

__version__ = VERSION
__all__ = [
    "Analysis",
    "Basin",
    "Bifurcations",
    "Built",
    "Comparison",
    "ComputationError",
    "Diagnostic",
    "Drift",
    "Family",
    "Fit",
    "Model",
    "ModelspecError",
    "Msy",
    "Optimum",
    "Phase",
    "Posterior",
    "Risk",
    "Run",
    "Sensitivity",
    "SpecError",
    "Sweep",
    "build",
    "check",
    "import_sbml",
    "load",
    "new",
    "schema",
]

# Each is imported on first use: sympy alone takes longer to import than `modelspec --help` may.
_HOMES = {
    **dict.fromkeys(("Model", "load"), "api.models"),
    **dict.fromkeys(("Analysis", "Family", "Run", "Sweep"), "api.results"),
    **dict.fromkeys(("Basin", "Bifurcations", "Drift", "Phase"), "api.dynamics"),
    **dict.fromkeys(("Comparison", "Msy", "Optimum"), "api.decisions"),
    **dict.fromkeys(("Fit", "Posterior", "Risk"), "api.data"),
    **dict.fromkeys(("Built", "build"), "builder.building"),
    **dict.fromkeys(("ComputationError", "Diagnostic", "ModelspecError", "SpecError"), "diagnostics"),
    "Sensitivity": "api.sensitivities",
    "import_sbml": "api.exchange",
    "check": "builder.checking",
    "schema": "spec.schema",
    "new": "starter.templates",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'modelspec' has no attribute {name!r}")
    return getattr(import_module(f"modelspec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
