"""Pickles that keep formulas as they were written. sympy's own evaluate each node again, and so rearrange it."""

import io
import pickle
from typing import Any

from sympy import Add, Function, Mul, Pow

from modelspec.model import operators as op
from modelspec.model.trees import as_written
from modelspec.spec.loader import allow_deep_formulas
from modelspec.symbolic.system import System


class _Pickler(pickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, Add | Mul | Pow | Function):
            return as_written, (obj.func, *obj.args)
        if isinstance(obj, type) and issubclass(obj, op.Tabulated) and hasattr(obj, "table"):
            return op.tabulated, (obj.__base__, obj.word, tuple(obj.table.tolist()))  # each input has its own class
        if type(obj) is System:
            return System, (obj.model,)  # the rest is derived from it
        return NotImplemented


class Picklable:
    """Its attributes travel as a pickle of their own, so any pickler, or `copy.deepcopy`, can carry it."""

    def __getstate__(self) -> bytes:
        file = io.BytesIO()
        _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(vars(self))
        return file.getvalue()

    def __setstate__(self, state: bytes) -> None:
        allow_deep_formulas()
        vars(self).update(pickle.loads(state))
