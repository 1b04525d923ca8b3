"""What a recommended policy costs, and what else a reader must know beside its number."""

from collections.abc import Iterable, Iterator, Mapping

from modelspec.diagnostics import Code, Diagnostic, diagnose, listed

TINY_PART = 0.05  # of a species' usual level
_WIPED_OUT = 1e-6
MOST_NAMED = 6


def named(point: Mapping[str, float], digits: int = 4) -> str:
    parts = [f"`{name}` = {value:z.{digits}g}" for name, value in point.items()]
    return listed(parts if len(parts) <= MOST_NAMED else [*parts[: MOST_NAMED - 1], "others"])


def depletions(
    levels: Mapping[str, float],
    usual: Mapping[str, float],
    when: str,
    where: str,
    initial: Mapping[str, float] | None = None,
) -> Iterator[Diagnostic]:
    """`when` says when the species have these levels, and `where` where they have the usual ones."""
    low = [name for name, level in levels.items() if 0 <= level < TINY_PART * usual[name]]
    for name in low[:MOST_NAMED]:
        level, part = levels[name], levels[name] / usual[name]
        # Beside a stock that would grow without limit, even a thriving one is next to nothing.
        has_dwindled = initial is None or level <= TINY_PART * initial[name]
        if part < _WIPED_OUT and has_dwindled:
            fate = f"wipes out `{name}`: {when} the stock is {level:z.2g}, against {usual[name]:.4g} {where}"
        else:
            share = f"{100 * part:.2g}% of its {usual[name]:.4g} {where}"
            fate = f"depletes `{name}`: {when} the stock is {level:.3g}, {share}"
        yield diagnose(Code.DEPLETES, fate=fate)


def on_edges(names: Iterable[str], point: Mapping[str, float]) -> Iterator[Diagnostic]:
    for name in names:
        hint = "that is the answer, if it cannot be negative" if point[name] == 0 else None
        yield diagnose(Code.ON_EDGE, None, hint, name=name, value=f"{point[name]:z.6g}")
