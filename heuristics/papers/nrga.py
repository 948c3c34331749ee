"""Hosseini et al.'s non-dominated ranking genetic algorithm.

Source: Hosseini, Hassan Pour and Roghanian (2014), A bi-objective pre-emption multi-mode resource
constrained project scheduling problem with due dates in the activities.
It takes two or three objectives, with the features in `kernel.prepare.DECODED`.
"""

from typing import Any

from psnp_opt.search.job import Job, Method

from .nsga2_loop import Nsga2Variant, evolve
from .stopping import Chance, Count, PaperSettings, Size


class NrgaSettings(PaperSettings):
    """The right half of the paper's Table 7."""

    population: Size = 100
    generations: Count = 50
    crossover: Chance = 0.85
    mutation: Chance = 0.05


def _run(job: Job, settings: NrgaSettings) -> None:
    evolve(job, settings, Nsga2Variant(**settings.model_dump(exclude={"spend_budget"}), ranked=True))


PRESETS: dict[str, Method[Any]] = {"paper": Method(_run, NrgaSettings)}
