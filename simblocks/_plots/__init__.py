"""Figures of runs and designs. Importing this package loads matplotlib."""

from .canvas import labelled, save, show
from .phase import phase_plane, phase_plot
from .poles import pole_map
from .signals import time_plot

__all__ = ["labelled", "phase_plane", "phase_plot", "pole_map", "save", "show", "time_plot"]
