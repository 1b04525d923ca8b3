"""All of matplotlib that the figures use. They reach it through `mpl`."""

from matplotlib import colormaps, style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize, PowerNorm, to_rgb
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

__all__ = [
    "Axes",
    "Axis",
    "CenteredNorm",
    "Figure",
    "FigureBase",
    "FigureCanvasBase",
    "ListedColormap",
    "LogLocator",
    "LogNorm",
    "MaxNLocator",
    "Normalize",
    "NullFormatter",
    "PercentFormatter",
    "PowerNorm",
    "colormaps",
    "style",
    "to_rgb",
]
