"""An SBML file, parsed and checked. What is malformed or not supported is refused at its place."""

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

from modelspec import limits
from modelspec.diagnostics import Code, Problems, Source, Span, SpecError, diagnose
from modelspec.formats.sbml.annotations import without_annotations
from modelspec.formats.sbml.library import libsbml
from modelspec.formats.text import decoded

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_PACKAGE = re.compile(r"sbml/level3/version\d+/([a-z]\w*)/version\d+")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|nan)", re.IGNORECASE | re.ASCII)
_WITHOUT_MEANING = ("layout", "render", "groups")  # for a run
# Of annotations, units, SBO terms and notes, which change no number.
_HARMLESS = (range(10400, 10600), range(10700, 10900), range(20400, 20500), range(99400, 99500), range(99700, 99800))


class SbmlFile:
    def __init__(self, path: Path, data: bytes, problems: Problems) -> None:
        text, _ = decoded(data, path, "give the SBML file itself, unpacked")
        # The text is Unicode by now, whatever its declaration says. The lines keep their numbers.
        if declared := _DECLARATION.match(text):
            text = "\n" * declared[0].count("\n") + text[declared.end() :]
        self.source, self.problems = Source(str(path), text), problems
        self._starts = [0, *(found.end() for found in re.finditer("\n", text))]
        self._screen()
        core = without_annotations(text)
        self._document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{core}')
        self._check_packages()
        problems.raise_errors()
        self._check_validity()
        self.model = self._document.getModel()
        if self.model is None:
            raise SpecError(diagnose(Code.BAD_SBML, self._span(1), reason="it holds no model"))
        if self._document.getLevel() < 2:
            self.refuse(self._document, "SBML Level 1")
            problems.raise_errors()

    def _span(self, line: int, column: int | None = None) -> Span:
        start = self._starts[min(max(line, 1), len(self._starts)) - 1]
        whole = self.source.text[start : start + 10_000].partition("\n")[0]
        start += len(whole) - len(whole.lstrip()) if column is None else column
        return Span(self.source, start, start + 1)

    def place(self, element: Any) -> Span:
        return self._span(element.getLine())

    def refuse(self, element: Any, what: str, hint: str | None = None) -> None:
        self.problems.add(Code.UNSUPPORTED_SBML, self.place(element), hint, what=what)

    def fault(self, element: Any, reason: str) -> None:
        self.problems.add(Code.BAD_SBML, self.place(element), reason=reason)

    def remark(self, element: Any, detail: str) -> None:
        self.problems.add(Code.SBML_CHANGED, self.place(element), detail=detail)

    def _screen(self) -> None:
        """libsbml sees no document type, so it can resolve no entity; nor a nesting that would overflow its stack."""
        parser, depth, text = expat.ParserCreate(), [0], list[str]()

        def stop(reason: str, hint: str | None = None) -> None:
            raise SpecError(diagnose(Code.BAD_SBML, self._span(parser.CurrentLineNumber), hint, reason=reason))

        def enter(name: str, attributes: dict[str, str]) -> None:
            tag = name.rpartition(":")[2]
            if tag == "cn" and attributes.get("base", "10").strip() != "10":
                stop(f"a number is in base {attributes['base']}", "write it in base 10")
            text[:] = [*text, "|"] if tag == "sep" else []
            if not depth[0] and tag != "sbml":
                stop(f"its first element is <{name}>, and not <sbml>", "export the model from its tool as SBML")
            depth[0] += 1
            if depth[0] > limits.XML_NESTING:
                stop(f"its elements nest more than {limits.XML_NESTING} deep")

        def leave(name: str) -> None:
            # libsbml would read `0,5` as 0.
            for part in "".join(text).split("|") if name.rpartition(":")[2] == "cn" else ():
                if not _NUMBER.fullmatch(part.strip()):
                    stop(f"`{part.strip()[:40]}` is not a number")
            depth[0] -= 1

        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = enter, leave, text.append
        parser.StartDoctypeDeclHandler = lambda *_: stop("it has a DOCTYPE, and entities are never read", "remove it")
        try:
            parser.Parse(self.source.text, True)
        except expat.ExpatError as error:
            reason, hint = f"the XML is broken: {expat.ErrorString(error.code)}", "is the file whole?"
            raise SpecError(
                diagnose(Code.BAD_SBML, self._span(error.lineno, error.offset), hint, reason=reason)
            ) from None

    def _check_packages(self) -> None:
        declared = self._document.getNamespaces()
        found = (_PACKAGE.search(declared.getURI(k)) for k in range(declared.getLength() if declared else 0))
        for package in (match[1] for match in found if match):
            if package in _WITHOUT_MEANING:
                self.remark(self._document, f"the package `{package}` is left out; it changes no number")
            else:
                self.refuse(
                    self._document, f"the package `{package}`", "flatten the model to core SBML in its own tool"
                )

    def _check_validity(self) -> None:
        for category in ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY", "OVERDETERMINED_MODEL"):
            self._document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{category}"), False)
        for check in (lambda: None, self._document.checkConsistency):
            check()
            for error in map(self._document.getError, range(self._document.getNumErrors())):
                is_harmless = any(error.getErrorId() in group for group in _HARMLESS)
                if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_harmless:
                    general, _, own = error.getMessage().partition("\nReference:")
                    detail = " ".join((own.partition("\n")[2].strip() or general).split())[:300].rstrip(".")
                    reason = f"{error.getShortMessage().rstrip('.')}. {detail}"
                    self.problems.add(Code.BAD_SBML, self._span(error.getLine()), reason=reason)
            self.problems.raise_errors()
