"""The one file."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup

from modelspec import limits
from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import Code, Diagnostic, diagnose, printable
from modelspec.explorer.bundle import script
from modelspec.explorer.compiled import packed_kernel
from modelspec.explorer.facts import page_facts
from modelspec.model import Model
from modelspec.report.blocks import plain
from modelspec.report.composition import about_sections
from modelspec.report.pages import notebook_html
from modelspec.report.phrases import sentence
from modelspec.spec.nodes import Table, as_plain
from modelspec.version import VERSION

_HERE = Path(__file__).parent


def refusals(models: Sequence[Model]) -> list[Diagnostic]:
    """A warning, if one of them is too large for a page."""
    for model in models:
        count = len(model.parameters) + len(model.states) + len(model.definitions)
        if count > limits.EXPLORER_VALUES:
            limit = f"{limits.EXPLORER_VALUES:,}"
            return [diagnose(Code.NO_EXPLORER, name=model.label, count=f"{count:,}", limit=limit)]
    return []


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string((_HERE / f"{name}.html.jinja").read_text(encoding="utf-8"))


def explorer_page(models: Sequence[Facts], overlays: Mapping[str, Table]) -> str:
    """`models` holds the base, and then each variant."""
    base = models[0].model
    for refusal in refusals([facts.model for facts in models]):
        return _template("refusal").render(title=printable(base.title), reason=plain(sentence(refusal)))
    told = [page_facts(own, as_plain(overlays.get(own.model.variant or "", Table())), base) for own in models]
    return _template("explorer").render(
        name=base.name,
        title=printable(base.title),
        version=VERSION,
        about=Markup(notebook_html(about_sections(base, with_figure=False))),
        variants=[facts.model.variant for facts in models[1:]],
        style=Markup((_HERE / "explorer.css").read_text(encoding="utf-8")),
        runtime=Markup(script()),
        # As text for JSON.parse: in a literal, a key `__proto__` would not be a key.
        models=json.dumps(told, allow_nan=False, separators=(",", ":")),
        kernel=packed_kernel(),
    )
