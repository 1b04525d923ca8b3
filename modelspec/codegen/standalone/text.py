"""The text of simulator.py."""

from functools import cache

import jinja2

from modelspec.codegen.standalone import layout
from modelspec.codegen.standalone.assembly import assembled
from modelspec.codegen.standalone.bodies import Bodies
from modelspec.codegen.standalone.listing import Listing
from modelspec.codegen.standalone.names import string_literal
from modelspec.codegen.standalone.needs import needs_of
from modelspec.model import Model
from modelspec.version import VERSION


def simulator_text(model: Model) -> str:
    listing = Listing(model)
    needs = needs_of(model, listing)
    slots = {"view": Bodies(model, listing, needs), "listing": listing, "needs": needs, "model": model}
    parts = vars(_template().make_module(slots | {"version": VERSION}))
    return assembled(parts["header"](), parts["functions"](), parts["footer"]())


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("modelspec.codegen.standalone", "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        autoescape=False,  # Python, not HTML: the author's text passes through the filters below
    )
    environment.filters |= {"literal": string_literal, "names": layout.names_tuple, "docstring": layout.paragraphs}
    environment.filters["rows"] = layout.table_rows
    return environment.get_template("simulator.py.jinja")
