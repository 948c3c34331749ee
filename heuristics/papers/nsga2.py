"""NSGA-II as Chen and Zhang have it, in their four variants, and as Hosseini et al. have it.

Sources: Chen and Zhang (2012), A preference-based bi-objective approach to the payment scheduling
negotiation problem with the extended r-dominance and NSGA-II, GECCO'12.
Hosseini, Hassan Pour and Roghanian (2014), A bi-objective pre-emption multi-mode resource constrained
project scheduling problem with due dates in the activities.
It takes two or three objectives, with the features in `kernel.prepare.DECODED`.
"""

from typing import Any

from psnp_opt.search.job import Job, Method

from .chen.preferences import Aspirations, Dominance, PreferenceSettings
from .nsga2_loop import Nsga2Variant, evolve
from .stopping import Chance, Count, PaperSettings, Size


class HosseiniSettings(PaperSettings):
    """The left half of the paper's Table 7."""

    population: Size = 150
    generations: Count = 75
    crossover: Chance = 0.85
    mutation: Chance = 0.2  # each child's chance


class ChenSettings(PreferenceSettings):
    """The paper's Table 1."""

    population: Size = 100
    generations: Count = 2500
    crossover: Chance = 0.9
    mutation: Chance | None = None  # each gene's chance; None: 1 / the number of activities


class ChenR(ChenSettings):
    dominance: Dominance = "r"


class ChenErBoth(ChenSettings):
    dominance: Dominance = "er"


class ChenErOd(ChenErBoth):
    aspirations: Aspirations = ("od",)


class EitherSettings(PreferenceSettings):
    """None is Chen's value where payments are negotiated, and Hosseini's elsewhere."""

    population: Size | None = None
    generations: Count | None = None
    crossover: Chance | None = None
    mutation: Chance | None = None


_PARAMETERS = {"population", "generations", "crossover", "mutation"}


def _hosseini(job: Job, settings: HosseiniSettings) -> None:
    evolve(job, settings, Nsga2Variant(**settings.model_dump(include=_PARAMETERS)))


def _chen(job: Job, settings: ChenSettings) -> None:
    _with_preferences(job, settings, chen=True)


def _either(job: Job, settings: EitherSettings) -> None:
    _with_preferences(job, settings, chen=bool(job.problem.payment_events))


def _with_preferences(job: Job, settings: ChenSettings | EitherSettings, *, chen: bool) -> None:
    values: dict[str, Any] = {"mutation": 1 / job.instance.size}
    for source in (ChenSettings() if chen else HosseiniSettings(), settings):
        values |= source.model_dump(include=_PARAMETERS, exclude_none=True)
    evolve(job, settings, Nsga2Variant(**values, chen=chen, preferences=settings))


PRESETS: dict[str, Method[Any]] = {
    "paper": Method(_either, EitherSettings),
    "hosseini": Method(_hosseini, HosseiniSettings),
    "chen": Method(_chen, ChenSettings),
    "chen-pd": Method(_chen, ChenSettings),
    "chen-r": Method(_chen, ChenR),
    "chen-er-od": Method(_chen, ChenErOd),
    "chen-er-both": Method(_chen, ChenErBoth),
}
