"""Reading and writing a few numbers in a row, each lane at a place of its own.

A processor's gather takes many times as long for each number. Here each lane moves its own at once, and shuffles turn
the lanes' rows into one vector for each number. The count is a power of two.
"""

from collections.abc import Iterable, Sequence

from modelspec.codegen.llvm.instructions import Function


def read_burst(code: Function, table: str, first: str, count: int) -> list[str]:
    width = min(count, code.lanes)
    pieces = [code.load(_vector(code, width), address) for address in _addresses(code, table, first, count)]
    while width < code.lanes:
        pieces = [_shuffled(code, a, b, width, range(2 * width)) for a, b in _pairs(pieces)]
        width *= 2
    evens, odds = range(0, 2 * width, 2), range(1, 2 * width, 2)
    for _ in _rounds(code, count):
        pieces = [_shuffled(code, a, b, width, picks) for picks in (evens, odds) for a, b in _pairs(pieces)]
    return pieces


def write_burst(code: Function, table: str, first: str, values: Sequence[str]) -> None:
    """The steps of reading, undone."""
    pieces, count, width = list(values), len(values), code.lanes
    zipped = [place for lane in range(width) for place in (lane, width + lane)]
    lower, upper = zipped[:width], zipped[width:]
    for _ in _rounds(code, count):
        partners = zip(pieces[: count // 2], pieces[count // 2 :], strict=True)
        pieces = [_shuffled(code, a, b, width, picks) for a, b in partners for picks in (lower, upper)]
    while width > count:
        halves = range(width // 2), range(width // 2, width)
        pieces = [_shuffled(code, piece, piece, width, picks) for piece in pieces for picks in halves]
        width //= 2
    for piece, address in zip(pieces, _addresses(code, table, first, count), strict=True):
        code.store(_vector(code, width), piece, address)


def _rounds(code: Function, count: int) -> range:
    return range(0 if code.lanes == 1 else count.bit_length() - 1)


def _vector(code: Function, width: int) -> str:
    return "double" if code.lanes == 1 else f"<{width} x double>"


def _addresses(code: Function, table: str, first: str, count: int) -> list[str]:
    """Of the pieces, lane by lane. A piece is no longer than a vector."""
    places = code.to_whole("fptosi", first)
    addresses = []
    for lane in range(code.lanes):
        place = places if code.lanes == 1 else code.emit(f"extractelement {code.module.whole} {places}, i32 {lane}")
        own = code.element("double", table, place)
        addresses += [code.element("double", own, offset) for offset in range(0, count, code.lanes)]
    return addresses


def _pairs(pieces: Sequence[str]) -> list[tuple[str, str]]:
    return list(zip(pieces[::2], pieces[1::2], strict=True))


def _shuffled(code: Function, a: str, b: str, width: int, picks: Iterable[int]) -> str:
    places, kind = [f"i32 {pick}" for pick in picks], _vector(code, width)
    return code.emit(f"shufflevector {kind} {a}, {kind} {b}, <{len(places)} x i32> <{', '.join(places)}>")
