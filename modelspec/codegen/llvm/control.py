"""Branches and loops. One lane simply jumps. Several go through every branch that any of them takes, under a mask."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from modelspec.codegen.llvm.instructions import Function, Value


class OneLane:
    def __init__(self, code: Function, mask: str) -> None:
        self.code, self.mask = code, mask
        self._exit = code.label()
        self._loop_ends: list[str] = []

    @contextmanager
    def only_where(self, condition: Any, is_light: bool = False) -> Iterator[None]:
        after = self.code.label()
        is_mask = isinstance(condition, Value) and condition.kind is bool
        self.code.leave_unless(condition.text if is_mask else self.code.test(condition), after)
        yield
        self.code.jump(after, after)

    @contextmanager
    def loop(self, goes_on: Callable[[], Any], may_be_left: bool) -> Iterator[None]:
        top, after = self.code.label(), self.code.label()
        self._loop_ends.append(after)
        self.code.jump(top, top)
        with self.only_where(goes_on()):
            yield
            self.code.jump(top, self.code.label())
        self.code.jump(after, self._loop_ends.pop())

    @contextmanager
    def after_jumps(self) -> Iterator[None]:
        """For the statements that follow one which may `break` or `return`."""
        yield

    def leave_loop(self) -> None:
        self.code.jump(self._loop_ends[-1], self.code.label())

    def leave_function(self) -> None:
        self.code.jump(self._exit, self.code.label())

    def close(self) -> None:
        self.code.jump(self._exit, self._exit)


class ManyLanes(OneLane):
    def __init__(self, code: Function, mask: str) -> None:
        super().__init__(code, mask)
        self._gone = [self._mask_cell(code.no_one)]  # the lanes that have left the function, and each open loop

    def _mask_cell(self, initial: str) -> str:
        cell = self.code.cell(self.code.module.mask)
        self.code.store(self.code.module.mask, initial, cell)
        return cell

    def _staying(self) -> str:
        code, mask = self.code, self.mask
        for cell in dict.fromkeys((self._gone[0], self._gone[-1])):
            mask = code.logic("and", mask, code.negation(code.load(code.module.mask, cell)))
        return mask

    @contextmanager
    def _under(self, mask: str, skip_to: str | None) -> Iterator[None]:
        outer, self.mask = self.mask, mask
        if skip_to:
            self.code.leave_unless(self.code.any_of(mask), skip_to)
        yield
        self.mask = outer

    @contextmanager
    def only_where(self, condition: Any, is_light: bool = False) -> Iterator[None]:
        """A light block costs less than the test whether any lane needs it."""
        if not (isinstance(condition, Value) and condition.kind is bool):
            with super().only_where(condition):
                yield
            return
        after = None if is_light else self.code.label()
        with self._under(self.code.logic("and", self.mask, condition.text), after):
            yield
        if after:
            self.code.jump(after, after)

    @contextmanager
    def loop(self, goes_on: Callable[[], Any], may_be_left: bool) -> Iterator[None]:
        if not may_be_left:
            with super().loop(goes_on, may_be_left):
                yield
            return
        code = self.code
        top, after = code.label(), code.label()
        self._gone.append(self._mask_cell(code.no_one))
        code.jump(top, top)
        with self._under(self._staying(), after):
            condition = code.mask(goes_on())
            code.store(code.module.mask, code.everyone, self._gone[-1], code.negation(condition))
            with self._under(code.logic("and", self.mask, condition), after):
                yield
        code.jump(top, after)
        self._gone.pop()

    @contextmanager
    def after_jumps(self) -> Iterator[None]:
        after = self.code.label()
        with self._under(self._staying(), after):
            yield
        self.code.jump(after, after)

    def leave_loop(self) -> None:
        self.code.store(self.code.module.mask, self.code.everyone, self._gone[-1], self.mask)

    def leave_function(self) -> None:
        self.code.store(self.code.module.mask, self.code.everyone, self._gone[0], self.mask)


def control_for(code: Function, mask: str) -> OneLane:
    return (OneLane if code.lanes == 1 else ManyLanes)(code, mask)
