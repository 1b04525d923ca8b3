"""python-libsbml, and what the reader and the writer agree on."""

from typing import Any

from modelspec.diagnostics import Code, SpecError, diagnose

# SBML has no place for the span of a run, so an exported model carries it in an annotation of this namespace.
NAMESPACE = "urn:modelspec:run:1"

try:
    import libsbml as _library
except ImportError:
    _HINT = (
        'install the extra `sbml`: in a clone of modelspec run `pip install ".[sbml]"`, or `pip install python-libsbml`'
    )
    raise SpecError(diagnose(Code.BAD_CALL, None, _HINT, reason="SBML files need python-libsbml")) from None

libsbml: Any = _library
