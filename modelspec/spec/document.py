"""A spec file, merged over the specs that it extends, with each of its variants merged over it."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from modelspec import limits
from modelspec.diagnostics import Code, Diagnostic, Problems, Source, Span, SpecError, diagnose
from modelspec.spec.bundled import located
from modelspec.spec.merging import merged
from modelspec.spec.nodes import Broken, Node, Scalar, Table, as_plain
from modelspec.spec.normal_form import arrays_in, normalised
from modelspec.spec.shapes import DECLARING, MAIN_KEYS, SPEC
from modelspec.spec.source import declared_path, read_source
from modelspec.spec.yaml_text import parse_yaml
from modelspec.version import FORMAT

SUFFIXES = (".yaml", ".yml")
FIT_MARK = "# Written by `modelspec fit`"
POSTERIOR_MARK = "# Written by `modelspec posterior`"
_NOT_INHERITED = ("name", "title", "description", "variants", "analyses")
# Windows keeps all but the last for devices; the last is the page that lists the models.
_TAKEN_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|index\.html", re.IGNORECASE)


@dataclass(frozen=True)
class Document:
    path: Path
    name: str
    name_at: Span
    tree: Table
    variants: dict[str, Table]
    overlays: dict[str, Table]  # what each variant changes
    sources: tuple[Source, ...]  # this file, then those that it extends
    diagnostics: tuple[Diagnostic, ...]
    renamed: Mapping[str, str] | None  # if it is SBML or extends it: the name here of each id that clashed
    observed: frozenset[str]  # the words in the formulas that the specs which it extends fit to data
    # The specs that its analyses compare it with. One that cannot be read matters only to a build.
    rivals: "dict[str, Document | SpecError]" = field(default_factory=dict)

    @property
    def all_sources(self) -> list[Source]:
        others = (rival.sources for rival in self.rivals.values() if isinstance(rival, Document))
        return [source for sources in (self.sources, *others) for source in sources]

    @property
    def data_files(self) -> list[Path]:
        """Those of its inputs, its arrays, its draws and its fits, and of the specs that it is compared with."""
        trees = (self.tree, *self.variants.values())
        named: list[Node | None] = [file for tree in trees for file in files_in(tree)]
        named += [fit.get("data") for fit in _fits_in(self.tree)]
        others = (path for rival in self.rivals.values() if isinstance(rival, Document) for path in rival.data_files)
        return list(dict.fromkeys([*(declared_path(file) for file in named if isinstance(file, Scalar)), *others]))

    def rival(self, name: str) -> "Document":
        if isinstance(found := self.rivals[name], SpecError):
            raise found
        return found


def files_in(tree: Table) -> list[Node]:
    """Each `file` that an input or the value of an array names, and that of the `draws`."""
    records = [entry.record for section in DECLARING for entry in tree.table(section).entries.values()]
    values = [record.table(key) for record in records for key in MAIN_KEYS]
    named = [*(table.get("file") for table in (*records, *values)), tree.get("draws")]
    return [file for file in named if isinstance(file, Scalar)]


def is_safe_name(name: str) -> bool:
    """Whether the name is a plain folder name on every system."""
    plain = all(c.isalnum() or c in "_-. ()+,'&=" or unicodedata.category(c).startswith("M") for c in name)
    fits = 0 < len(name.encode("utf-8", "replace")) <= 150
    return plain and fits and name[0] not in ". -" and name[-1] not in ". " and not _TAKEN_NAMES.fullmatch(name)


def read_document(path: Path) -> Document:
    """Raises only where nothing can be read; lesser errors are in the result, to be shown with later ones."""
    document, rivals = _read_alone(path, None), dict[str, Document | SpecError]()
    calls = (call.table("compare") for call in document.tree.items("analyses") if isinstance(call, Table))
    for name in (name for call in calls for name in call.items("against") if isinstance(name, Scalar)):
        try:
            rivals[name.text.strip()] = _read_alone(located(name.text, path.parent), name.span)
        except SpecError as error:
            rivals[name.text.strip()] = error
    return replace(document, rivals=rivals)


def _read_alone(path: Path, named_at: Span | None) -> Document:
    problems = Problems()
    try:
        tree, sources, renamed, observed = _extended(path, problems, (), named_at)
    except SpecError as error:
        raise SpecError(*dict.fromkeys((*error.diagnostics, *problems.in_order()))) from None
    given = tree.get("name")
    name, name_at = tree.text("name") or path.stem, (given and given.span) or Span(sources[0], 0, 0)
    if not is_safe_name(name):
        problems.add(Code.UNSAFE_NAME, name_at, name=name, what="a folder")
    base = tree.without("variants").without_nulls()
    variants, overlays = {}, {}
    for label, entry in tree.table("variants").entries.items():
        if not is_safe_name(label):
            problems.add(Code.UNSAFE_NAME, entry.key.span, name=label, what="a variant")
        if isinstance(entry.value, Table):
            overlays[label] = entry.value
            variants[label] = merged(base.without("description", "analyses"), entry.value, problems)
    return Document(path, name, name_at, base, variants, overlays, sources, problems.in_order(), renamed, observed)


class _Extended(NamedTuple):
    tree: Table
    sources: tuple[Source, ...]
    renamed: Mapping[str, str] | None
    observed: frozenset[str] = frozenset()


def _fits_in(tree: Table) -> list[Table]:
    """The options of each analysis that estimates from data."""
    calls = (call for call in tree.items("analyses") if isinstance(call, Table))
    return [call.table(command) for call in calls for command in ("fit", "posterior")]


def _extended(path: Path, problems: Problems, children: tuple[Path, ...], named_at: Span | None) -> _Extended:
    source, renamed = read_source(path, problems, named_at)
    if any(path.samefile(child) for child in children):
        chain = " → ".join(file.name for file in (*children, path))
        raise SpecError(diagnose(Code.EXTENDS_CYCLE, named_at, chain=chain))
    if len(children) > limits.EXTENDS_CHAIN:
        raise SpecError(diagnose(Code.TOO_LARGE, named_at, what="the chain of `extends`", limit=limits.EXTENDS_CHAIN))
    parsed = parse_yaml(source, problems)
    _check_format(parsed, problems)
    parent = _own_tree(parsed, source, Problems()).get("extends")
    if not isinstance(parent, Scalar):
        tree = _own_tree(parsed, source, problems)
        if isinstance(parent, Broken):  # without its base, all that the spec inherits would seem to be missing
            raise SpecError()
        return _Extended(tree, (source,), renamed)
    parent_path = path.parent / parent.text.strip().replace("\\", "/")
    inherited, sources, renamed, observed = _extended(parent_path, problems, (*children, path), parent.span)
    tree = _own_tree(parsed, source, problems, arrays_in(inherited))  # the shape of an entry depends on those
    fits = _fits_in(inherited)
    formulas = (text for fit in fits for key in ("observe", "sigma") for text in as_plain(fit.table(key)).values())
    observed |= {word for text in formulas for word in re.findall(r"\w+", str(text))}
    whole = merged(inherited.without(*_NOT_INHERITED).without_nulls(), tree.without("variants"), problems)
    # The nulls inside variants are kept for when those are merged.
    own = {key: entry for key, entry in tree.entries.items() if key == "variants"}
    return _Extended(Table(whole.entries | own, tree.span), (source, *sources), renamed, observed)


def _own_tree(parsed: Node, source: Source, problems: Problems, arrays: Collection[str] = ()) -> Table:
    tree = normalised(parsed, SPEC, "a spec", problems, arrays)
    if not isinstance(tree, Table):
        problems.raise_errors()
        raise SpecError()
    return Table(tree.entries, Span(source, 0, 0))


def _check_format(tree: Node, problems: Problems) -> None:
    """This comes first: what a newer format adds would otherwise be reported as a heap of mistakes."""
    for key, entry in tree.entries.items() if isinstance(tree, Table) else ():
        if key.lower() == "format" and isinstance(entry.value, Scalar):
            version = re.fullmatch(r"0*([1-9][0-9]{0,8})(\.0*)?", entry.value.text.strip())
            if not version:
                problems.add(Code.WRONG_SHAPE, entry.value.span, owner="`format`", expected="a whole number from 1")
            elif int(version[1]) > FORMAT:
                raise SpecError(diagnose(Code.NEWER_FORMAT, entry.value.span, found=version[1], known=FORMAT))
