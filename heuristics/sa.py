"""Simulated annealing."""

from psnp_opt.core.job import Job, Method, Settings

from .kernel.errands import NOBODY
from .kernel.layout import lay_out
from .team import K, assembled


class Annealing(Settings):
    pass


def run(job: Job, settings: Annealing) -> None:
    layout = lay_out(job.network)
    if layout is None:
        return
    with assembled(job, layout, job.workers) as team:
        errands, length = team.errands, K["first"] * layout.size
        while True:
            left = team.run.left / job.workers
            if left < (1 + K["grow"]) * length:
                length = max(left, layout.size)
            errands.father[:] = NOBODY
            if team.run.archive.count and team.rng.random() > K["fresh"]:
                team.recall(0, 0)
                errands.father[0] = 0
            errands.steps[:], errands.first_heat[:], errands.last_heat[:] = length, K["hot"], K["cold"]
            if not team.perform(job.workers):
                return
            length *= K["grow"]


METHOD = Method(run, Annealing)
