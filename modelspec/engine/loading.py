"""Execute a simulator's text. A worker process needs only this, and not sympy."""

from functools import cache, lru_cache
from typing import Any

from modelspec.codegen.runtime_text import Runtime, SimulatorSource


@cache
def _runtime_names(runtime: Runtime) -> dict[str, Any]:
    names: dict[str, Any] = {"__name__": __name__}
    exec(compile(f"{runtime.imports}\n{runtime.code}", "<simulator runtime>", "exec"), names)
    return names


@lru_cache(maxsize=16)
def simulator_names(source: SimulatorSource) -> dict[str, Any]:
    names = dict(_runtime_names(source.runtime))
    exec(compile(f"{source.model}\n{source.footer}", "<simulator>", "exec"), names)
    return names
