"""Matplotlib plots of a result or a simulation.

Each function draws on `ax`, or else on a new pyplot figure, and returns the axes. None shows a window,
chooses a back end or changes `rcParams`.
"""

from .reports.front_plots import convergence, front
from .reports.plan_plots import cash, gantt, resources
from .reports.risk_plots import balance_fan, distribution, tornado

__all__ = ["balance_fan", "cash", "convergence", "distribution", "front", "gantt", "resources", "tornado"]
