"""Formulas with their indices, and the elements that each holds for. None grows with the number of elements."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from sympy import Add, Expr

from modelspec.model.arrays import Dimension, Index, Rule, element_name, free_indices
from modelspec.model.cases import Case, cases_of, in_force, one_formula, winners, with_indices
from modelspec.model.trees import as_written, negated
from modelspec.report import phrases
from modelspec.report.blocks import Line, Math, line
from modelspec.report.latex import subscript_latex

_MOST_CASES = 6  # of a formula in a table
_MOST_IN_A_ROW = 10  # of a list or a matrix that is shown whole
_MOST_LABELS = 12
LISTED = Math(r"\text{listed values}", "listed values")


def key_name(name: str, rules: Sequence[Rule]) -> str:
    """`N[age]`, or the name alone if it is no array."""
    indices = rules[0].indices if rules else ()
    return element_name(name, (index.name for index in indices)) if indices else name


def whole_formula(rules: Sequence[Rule]) -> Math:
    """Of all the elements. It is 0 for those that no rule covers, as a harvest is."""
    return _as_list(in_force(rules)) or (LISTED if _is_long_list(rules) else phrases.written(one_formula(rules)))


def _is_long_list(rules: Sequence[Rule]) -> bool:
    return sum(rule.formula.is_Number for rule in in_force(rules)) > _MOST_CASES


def _as_list(rules: Sequence[Rule]) -> Math | None:
    """A short vector or matrix. A few named elements are clearer as cases."""
    indices = rules[0].indices
    dimensions = [index.dimension for index in indices]
    if len(dimensions) not in (1, 2) or not rules[1:] or any(len(own) > _MOST_IN_A_ROW for own in dimensions):
        return None
    if any(None in rule.fixed or free_indices(rule.formula) for rule in rules):
        return None
    entries = [phrases.written(rule.formula) for _, rule in sorted(winners(rules).items())]
    width = len(dimensions[-1])
    if len(dimensions) == 2 and len(entries) == len(dimensions[0]) * width:
        return phrases.matrix([entries[start : start + width] for start in range(0, len(entries), width)])
    is_vector = len(dimensions) == 1 and len(entries) == width
    return phrases.vector(entries) if is_vector and (width > _MOST_CASES or not dimensions[0].names) else None


def equations(name: str, rules: Sequence[Rule], harvests: Sequence[Rule], is_map: bool) -> Iterator[Math]:
    """One for each key, less its harvest."""
    for case in cases_of(rules, harvests):
        own, harvest = case.rules
        assert own is not None
        net = own.formula
        if harvest is not None:
            net = as_written(Add, net, negated(with_indices(harvest, own.indices)))
        state, extent = _left_side(name, own.indices, case, net)
        equation = phrases.equals(phrases.change_of(state, is_map), phrases.written(net))
        latex, text = (rf" \qquad {{\text{{for }} {extent.latex}}}", f"    for {extent.text}") if extent else ("", "")
        yield Math(equation.latex + latex, equation.text + text)


def changes(name: str, rules: Sequence[Rule]) -> Iterator[tuple[Math, Math, Line]]:
    """For each key of a harvest or a `set`: the elements, their formula, and words for the range of any index."""
    if _is_long_list(rules):
        yield phrases.name(key_name(name, rules)), LISTED, ()
        return
    for case in cases_of(rules):
        (own,) = case.rules
        assert own is not None
        elements, extent = _left_side(name, own.indices, case, own.formula)
        yield phrases.name(elements), phrases.written(own.formula), line(" for ", extent) if extent else ()


def _left_side(name: str, indices: Sequence[Index], case: Case, formula: Expr) -> tuple[str, Math | None]:
    """An index with one value, which the formula does not use, is written as that value.

    Any other has a range, unless it takes all the values of the dimension whose name it has.
    """
    subscripts, ranges = [], []
    for index, values in zip(indices, case.extents, strict=True):
        dimension = index.dimension
        is_written_out = len(values) == 1 and index not in free_indices(formula)
        subscripts.append(dimension.label(values[0]) if is_written_out else index.name)
        if not (is_written_out or (len(values) == len(dimension) and index.name == dimension.name)):
            ranges.append(_range(index, values))
    if not case.is_block:
        words = "except as above" if ranges else "all other elements"
        ranges.append(Math(rf"\text{{{words}}}", words))
    latex, text = r";\ ".join(own.latex for own in ranges), "; ".join(own.text for own in ranges)
    return element_name(name, subscripts) if subscripts else name, Math(latex, text) if ranges else None


def _range(index: Index, values: Sequence[int]) -> Math:
    own, dimension = phrases.written(index), index.dimension
    if len(values) < len(dimension):
        return phrases.equals(own, labels(dimension, values))
    return Math(rf"{own.latex} \in {subscript_latex(dimension.name)}", f"{own.text} in {dimension.name}")


def labels(dimension: Dimension, values: Sequence[int]) -> Math:
    """`1, 3, …, 14`."""
    words: list[str | None] = []
    longest_whole = _MOST_LABELS if dimension.names else 3
    for _, pairs in groupby(enumerate(values), key=lambda pair: pair[1] - pair[0]):
        run = [dimension.label(value) for _, value in pairs]
        words += run if len(run) <= longest_whole else [run[0], None, run[-1]]
    latex = r",\ ".join(r"\ldots" if word is None else subscript_latex(word) for word in words)
    return Math(latex, ", ".join(word or "" for word in words).replace(", , ", ".."))
