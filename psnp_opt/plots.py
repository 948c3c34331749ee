"""Matplotlib plots of a result.

Each function draws on `ax`, or else on a new pyplot figure, and returns the axes. None shows a window,
chooses a back end or changes `rcParams`.
"""

from .reports.front_plots import convergence, front
from .reports.plan_plots import cash, gantt, resources

__all__ = ["cash", "convergence", "front", "gantt", "resources"]
