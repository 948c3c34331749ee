"""Random search with each paper's own decoder: the baseline that its algorithm has to beat.

Every plan is drawn as that paper draws a first individual, independently of all earlier ones. By default
a run has the paper's number of evaluations, and a front has at most as many plans as the paper's.
It takes one to three objectives, with the features in `kernel.prepare.DECODED`.
"""

import math
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from psnp_opt.base.records import Numeric
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Struct
from psnp_opt.problem.features import Support
from psnp_opt.search.indicators import even_sample
from psnp_opt.search.job import Job, Method

from ..kernel.archive import Archive, insert, keep, new_archive
from ..kernel.budget import running
from ..kernel.evaluate import score
from ..kernel.prepare import DECODED, to_arrays
from ..kernel.rng import seeded
from .encoding import USE_DEFAULT, Encoding, draw, load, new_encoding
from .krzeszowska.start_times import first_individual
from .population import Initialiser, initialise, new_initialiser, post_all
from .seifi.sa import SchemeSettings
from .sgs import Scheme, generate, new_scheme
from .stopping import Count, PaperSettings, run_until_stopped

SUPPORT = Support("the papers' random search", DECODED)

# How a plan is drawn: a random chromosome under an SGS; Ulusoy's feasible one; Krzeszowska's, with delays.
_CHROMOSOME, _FEASIBLE, _DELAYED = range(3)

Plans = Annotated[int, Field(ge=1, le=1_000), Numeric]


class HosseiniDraws(PaperSettings):
    stopping_rule = ("draws",)
    draws: Count = 150 * 76  # evaluations: the population times the generations, the first included
    archive: Plans = 150  # the most plans of a front; a larger one is sampled evenly


class ChenDraws(HosseiniDraws):
    draws: Count = 100 * 2501
    archive: Plans = 100


class UlusoyDraws(HosseiniDraws):
    draws: Count = 6 * 45 * 61


class KrzeszowskaDraws(HosseiniDraws):
    draws: Count = 10 * 101
    archive: Plans = 5


class SeifiDraws(SchemeSettings):
    archive: Plans = 150


class Sampling(Struct):
    encoding: Encoding
    scheme: Scheme
    initialiser: Initialiser
    archive: Archive
    sampler: int


def _search(sampler: int, job: Job, settings: HosseiniDraws | SeifiDraws) -> None:
    SUPPORT.require(job.problem, USE_DEFAULT)
    if (arrays := to_arrays(job.instance)) is None:
        return
    if isinstance(settings, SeifiDraws):
        draws, scheme = math.ceil(settings.effort * arrays.size**2), (settings.scheme, settings.direction)
    else:
        draws, scheme = settings.draws, ("serial", "forward")
    with running(job, arrays, None) as run:
        termination, answer = settings.termination(job, 1), run.archive
        encoding = new_encoding(arrays, seeded(job.seed), termination, keeps_order=sampler == _FEASIBLE)
        several = len(answer.noise) > 1
        found = new_archive(encoding.schedule, answer.noise, len(answer.rows) - 1) if several else answer
        state = Sampling(
            encoding=encoding,
            scheme=new_scheme(arrays, *scheme),
            initialiser=new_initialiser(encoding),
            archive=found,
            sampler=sampler,
        )

        def advance(allowance: int) -> int:
            spent = min(allowance, draws - run.spent % draws)
            _sample(state, spent)
            if several:
                run.record_improvements(spent, [found])
            termination.rounds = (run.spent + spent) // draws
            return spent

        run_until_stopped(run, termination, advance)
        for k in even_sample(found.obj_values[: found.count], settings.archive) if several else ():
            insert(answer, found.rows[k], np.array(found.obj_values[k]))
        post_all(run)


@compiled
def _sample(state: Sampling, evaluations: int) -> None:
    encoding, row = state.encoding, state.initialiser.row
    for _ in range(evaluations):
        if state.sampler == _CHROMOSOME:
            draw(encoding, row)
            load(encoding, row)
            generate(encoding.arrays, encoding.schedule, state.scheme)
            score(encoding.arrays, encoding.schedule)
            complete = True
        elif state.sampler == _FEASIBLE:
            complete = initialise(encoding, state.initialiser)
        else:
            complete = first_individual(encoding, state.initialiser)
        state.archive.evaluations += 1
        if complete:
            encoding.termination.feasible |= keep(state.archive, encoding.schedule)


PRESETS: dict[str, Method[Any]] = {
    "seifi": Method(partial(_search, _CHROMOSOME), SeifiDraws),
    "hosseini": Method(partial(_search, _CHROMOSOME), HosseiniDraws),
    "chen": Method(partial(_search, _CHROMOSOME), ChenDraws),
    "ulusoy": Method(partial(_search, _FEASIBLE), UlusoyDraws),
    "krzeszowska": Method(partial(_search, _DELAYED), KrzeszowskaDraws),
}
