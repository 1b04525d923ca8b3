"""`modelspec check`."""

from modelspec.builder.discovery import Paths, find_specs
from modelspec.diagnostics import Diagnostic, SpecError
from modelspec.spec.loader import compile_spec


def check(paths: Paths = "specs") -> tuple[Diagnostic, ...]:
    """Every error and warning in these specs, or folders of specs. Nothing is run."""
    found: list[Diagnostic] = []
    for spec in find_specs(paths):
        try:
            if (document := spec.document) is None:
                raise SpecError(*spec.errors)
            found += compile_spec(document).warnings
            for name in document.rivals:
                compile_spec(document.rival(name))
        except SpecError as error:
            found += error.diagnostics
    return tuple(dict.fromkeys(found))
