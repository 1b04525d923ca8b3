"""A limit on work that is counted and not timed, so that a slow machine gives the same report as a fast one."""


class OverBudget(Exception):
    pass


class Budget:
    """One unit is about one operation on a term of a polynomial: a microsecond or less."""

    def __init__(self, units: float, within: "Budget | None" = None) -> None:
        self._units, self._within, self.spent = units, within, 0.0

    def spend(self, units: float) -> None:
        """Call this before the work, so that work which is too large is never begun."""
        if not self.has(units):
            raise OverBudget
        if self._within:
            self._within.spend(units)
        self.spent += units

    def has(self, units: float) -> bool:
        return self._units - self.spent >= units
