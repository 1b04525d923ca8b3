"""What rests on the parameters alone, such as exp(-M - F*s[a]), is worked out once and not in every step."""

from modelspec.codegen.lowering.tape import Tape, Term, operands_of, renumbered
from modelspec.codegen.program import Listing

_TRUTHS = ("<", "<=", "==", "!=", "and", "or", "xor", "negation")  # a constant holds only a number
_NEVER_FIXED = ("time", "store", "return", "record_at", "supplied_entry")


class Hoister:
    """Such values become further constants, after the model's own, which the routine `prepare` fills in."""

    def __init__(self, first_place: int) -> None:
        self._tape, self._first = Tape(), first_place
        self._places: dict[Term, int] = {}

    @property
    def constant_count(self) -> int:
        return self._first + len(self._places)

    def prepare(self) -> Listing:
        return self._tape.listing("prepare", 0)

    def hoisted(self, listing: Listing, may_add: bool = True) -> Listing:
        """Without `may_add`, it uses only the constants that there are already."""
        fixed, steps = self._fixed_terms(listing), list(listing.steps)
        needed = {index for index, step in enumerate(steps) if step[0] in ("store", "return")}
        for index in reversed(range(len(steps))):
            is_worth = index in needed and index in fixed and steps[index][0] not in ("number", "load", *_TRUTHS)
            if is_worth and (may_add or fixed[index] in self._places):
                steps[index] = ("load", ("constants", self._place_of(fixed[index])))
            if index in needed:
                needed.update(operands_of(steps[index]))
        new = {old: place for place, old in enumerate(sorted(needed))}
        return Listing(listing.name, tuple(renumbered(steps[old], new) for old in new))

    def _fixed_terms(self, listing: Listing) -> dict[int, Term]:
        """Each step that nothing but the constants can change, as a step of `prepare`."""
        terms: dict[int, Term] = {}
        indices: dict[int, int] = {}
        for index, step in enumerate(listing.steps):
            is_moving = step[0] in _NEVER_FIXED or (step[0] == "load" and step[1][0] != "constants")
            if not is_moving and all(operand in terms for operand in operands_of(step)):
                terms[index] = self._tape.write(*renumbered(step, indices))
                indices[index] = terms[index].index
        return terms

    def _place_of(self, term: Term) -> int:
        if term not in self._places:
            self._places[term] = self.constant_count
            self._tape.store("out", self._places[term], term)
        return self._places[term]
