"""The former name of `least_makespan`."""

from psnp_opt.core.instance import Instance

from . import least_makespan


class Outline:
    def __init__(self, instance: Instance) -> None:
        self.ends = (least_makespan(instance), instance.deadline)
