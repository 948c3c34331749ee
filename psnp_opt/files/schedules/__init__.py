"""Planners' files: MS Project, Primavera P6 and GanttProject, through MPXJ.

Reading goes from bytes (read.py) to a `PlannerProject` (mpxj_read.py, in the process that java.py starts)
and on to problem data (translate.py). Writing goes from a plan to a `PlannerProject` (write.py) and on to
MS Project XML (mpxj_write.py).
"""
