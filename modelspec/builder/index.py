"""The page that links every model in an output folder, whichever build made it."""

import json
from collections.abc import Iterator
from pathlib import Path

from modelspec.builder.publishing import publish
from modelspec.builder.shelves import Shelf
from modelspec.builder.stamps import Stamp, digest, read_stamp, staleness
from modelspec.diagnostics import Diagnostic

Cards = dict[str, dict[str, str]]  # by folder


def cards_in(out: Path) -> Cards:
    stamps = {folder.name: read_stamp(folder) for folder in sorted(out.glob("*"), key=lambda folder: folder.name)}
    return {
        name: stamp.card
        for name, stamp in stamps.items()
        if stamp and {"title", "finding", "figure"} <= set(stamp.card)
    }


def _shelved(cards: Cards) -> dict[str, Cards]:
    """By the heading of each shelf that has any. A folder from an earlier version names none."""
    shelves: dict[str, Cards] = {shelf.value: {} for shelf in Shelf}
    for name, card in cards.items():
        shelves.setdefault(card.get("shelf", "Other models"), {})[name] = card
    return {heading: own for heading, own in shelves.items() if own}


def _sources(cards: Cards) -> list[str]:
    return [digest(json.dumps(cards).encode())]


def index_staleness(out: Path) -> Iterator[Diagnostic]:
    return staleness(out, _sources(cards_in(out)), out / "index.html")


def publish_index(out: Path) -> list[Diagnostic]:
    from modelspec.report.templating import render  # a build with nothing to do never imports jinja2

    cards = cards_in(out)
    page = render("index.html.jinja", title="Models", shelves=_shelved(cards))
    return publish(out, {"index.html": page.encode()}, Stamp(sources=_sources(cards)))
