"""The one file."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup

from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import printable
from modelspec.explorer.bundle import script
from modelspec.explorer.compiled import packed_kernel
from modelspec.explorer.facts import page_facts
from modelspec.report.composition import about_sections
from modelspec.report.pages import notebook_html
from modelspec.spec.nodes import Table, as_plain
from modelspec.version import VERSION

_HERE = Path(__file__).parent


def explorer_page(models: Sequence[Facts], overlays: Mapping[str, Table]) -> str:
    """`models` holds the base, and then each variant."""
    base = models[0].model
    told = [page_facts(facts, as_plain(overlays.get(facts.model.variant or "", Table()))) for facts in models]
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string((_HERE / "explorer.html.jinja").read_text(encoding="utf-8")).render(
        name=base.name,
        title=printable(base.title),
        version=VERSION,
        about=Markup(notebook_html(about_sections(base))),
        variants=[facts.model.variant for facts in models[1:]],
        style=Markup((_HERE / "explorer.css").read_text(encoding="utf-8")),
        runtime=Markup(script()),
        # As text for JSON.parse: in a literal, a key `__proto__` would not be a key.
        models=json.dumps(told, allow_nan=False),
        kernel=packed_kernel(),
    )
