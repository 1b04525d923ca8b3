"""`modelspec new`."""

import os
from pathlib import Path

from modelspec.diagnostics import Code, SpecError, diagnose, suggestion
from modelspec.spec.bundled import bundled_specs
from modelspec.spec.document import SUFFIXES, is_safe_name, read_document

_HERE = Path(__file__).parent


def new(name: str | os.PathLike[str], source: str | None = None) -> Path:
    """Write `name`.yaml: a commented starter, or the bundled spec `source` with its data. It never overwrites."""
    path = Path(name)
    if not is_safe_name(path.stem if path.suffix.lower() in SUFFIXES else path.name):
        raise SpecError(diagnose(Code.UNSAFE_NAME, name=name, what="a spec"))
    path = path if path.suffix.lower() in SUFFIXES else path.with_name(f"{path.name}.yaml")
    template: Path | None = _HERE / "starter.yaml"
    if source is not None:
        template = bundled_specs().get(source.removesuffix(".yaml"))
    if template is None:
        hint = suggestion(source or "", bundled_specs(), or_list=True)
        raise SpecError(diagnose(Code.UNKNOWN_CHOICE, None, hint, word=source, what="a bundled spec"))
    files = {path: template} | {path.with_name(data.name): data for data in read_document(template).data_files}
    for target, original in files.items():
        if target == path or not (target.is_file() and target.read_bytes() == original.read_bytes()):
            _copy(original, target)
    return path


def _copy(original: Path, path: Path) -> None:
    try:
        with path.open("xb") as file:
            file.write(original.read_bytes())
    except FileExistsError:
        raise SpecError(diagnose(Code.IN_THE_WAY, None, "choose another name", path=path)) from None
    except OSError as error:
        raise SpecError(diagnose(Code.UNWRITABLE, path=path, reason=error.strerror)) from None
