"""The names of `matplotlib_parts`, which is imported only when one is used, as matplotlib is slow to import.

Write `mpl.Figure`, under `from __future__ import annotations`: to import a name from here would fetch it at once.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from modelspec.report.matplotlib_parts import *  # noqa: F403
else:

    def __getattr__(name):
        if name.startswith("__"):  # Python itself asks for these, as when it imports
            raise AttributeError(name)
        from modelspec.report import matplotlib_parts

        return getattr(matplotlib_parts, name)
