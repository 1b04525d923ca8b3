"""Units that do not agree, said before the results whose labels they put in doubt."""

from collections.abc import Iterable

from modelspec import units
from modelspec.diagnostics import Diagnostic
from modelspec.report import phrases
from modelspec.report.blocks import Block, Bullets, line, paragraph
from modelspec.report.caveats import with_code

_MOST_SHOWN = 8


def unit_caveats(warnings: Iterable[Diagnostic]) -> list[Block]:
    if not (mismatches := with_code(warnings, *units.CODES)):
        return []
    shown = [phrases.sentence(warning) for warning in mismatches[:_MOST_SHOWN]]
    rest = [line(f"And {len(mismatches) - len(shown)} more.")] if mismatches[_MOST_SHOWN:] else []
    opening = "The units in the spec do not agree. Nothing is converted, so the results may not be in the units shown."
    return [paragraph(opening), Bullets((*shown, *rest))]
