"""The page's JavaScript modules as one script, since a page that is opened from disk cannot import any."""

import re
from functools import cache
from pathlib import Path

_HERE = Path(__file__).parent
_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)
_TYPES = re.compile(r"/\*\*.*?\*/\s*", re.DOTALL)  # comments for the type checker


@cache
def script() -> str:
    """Each module comes after those that it imports. They share one scope, so no two may declare the same name."""
    texts: dict[Path, str] = {}

    def add(path: Path) -> None:
        if path not in texts:
            text = path.read_text(encoding="utf-8")
            for imported in _IMPORT.findall(text):
                add((path.parent / imported).resolve())
            texts[path] = re.sub(r"^export ", "", _TYPES.sub("", _IMPORT.sub("", text)), flags=re.MULTILINE)

    add((_HERE / "page/explorer.js").resolve())
    return re.sub(r"\n{3,}", "\n\n", "\n".join(texts.values()))
