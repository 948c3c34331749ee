"""Planners' files: MS Project, Primavera and GanttProject."""
