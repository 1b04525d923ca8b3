"""The specs that come with modelspec."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def bundled_specs() -> dict[str, Path]:
    """A wheel carries them inside the package; in a checkout they are beside it."""
    folder = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "specs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def located(name: str, folder: Path) -> Path:
    """A path relative to the folder, where `.yaml` may be left out; or else the name of a bundled spec."""
    path = folder / name.strip().replace("\\", "/")
    nearby = (path, path.with_name(f"{path.name}.yaml")) if path.name else ()
    return next((file for file in nearby if file.is_file()), bundled_specs().get(name, path))
