"""Seifi and Tavakkoli-Moghaddam's simulated annealing.

Source: Seifi and Tavakkoli-Moghaddam (2008), A new bi-objective model for a multi-mode resource-constrained
project scheduling problem with discounted cash flows and four payment models, IJE Transactions A: Basics.
It takes one objective, with the features in `kernel.prepare.DECODED`.
"""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from psnp_opt.base.records import Numeric
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct
from psnp_opt.problem.features import Support
from psnp_opt.search.job import Job, Method

from ...kernel.archive import Archive, keep
from ...kernel.budget import running
from ...kernel.evaluate import score
from ...kernel.prepare import DECODED, to_arrays
from ...kernel.rng import below, seeded, uniform
from ...kernel.schedule import copy_row
from ..encoding import USE_DEFAULT, Encoding, load, new_encoding, random_neighbour, reset_share
from ..population import tolerated
from ..sgs import Scheme, generate, new_scheme
from ..stopping import Chance, Count, PaperSettings, run_until_stopped

SUPPORT = Support("Seifi's annealing", DECODED)


class SchemeSettings(PaperSettings):
    stopping_rule = ("effort",)
    scheme: Literal["serial", "parallel"] = "serial"
    direction: Literal["forward", "backward", "bidirectional"] = "forward"
    effort: Annotated[float, Field(gt=0, le=1e9), Numeric] = 10.0  # evaluations, as a multiple of n²


class SeifiSettings(SchemeSettings):
    steps: Count = 50
    cooling: Annotated[float, Field(gt=0, lt=1), Numeric] = 0.9
    temperature: Annotated[float, Field(gt=0), Numeric] | None = None  # None: fitted in the first step
    shift: Chance = 0.5  # the chance that a move shifts an activity, and does not change a mode


class Annealing(Struct):
    encoding: Encoding
    scheme: Scheme
    archive: Archive
    steps: int
    cooling: float
    shift: float
    fitting: bool
    temperature: float  # of the first step
    samples: int = 0  # the changes of value that `temperature` is the mean of
    done: int = 0  # the evaluations of this cooling so far
    length: float  # and in all
    row: Ints
    candidate: Ints
    obj: float = 0.0
    violation: float = math.inf


def anneal(job: Job, settings: SeifiSettings) -> None:
    SUPPORT.require(job.problem, USE_DEFAULT)
    if (arrays := to_arrays(job.instance)) is None:
        return
    with running(job, arrays, None) as run:
        stretched, termination = settings.spends(job), settings.termination(job, 1)
        encoding = new_encoding(arrays, seeded(job.seed), termination, run.archive)
        row = np.concatenate([arrays.order, arrays.first_mode[:-1], np.zeros(encoding.genes, np.int64)])
        row = encoding.starts[0] if len(encoding.starts) else row
        state = Annealing(
            encoding=encoding,
            scheme=new_scheme(arrays, settings.scheme, settings.direction),
            archive=run.archive,
            steps=settings.steps,
            cooling=settings.cooling,
            shift=settings.shift,
            fitting=settings.temperature is None,
            temperature=settings.temperature or 0.0,
            length=min(math.ceil(settings.effort * arrays.size**2), job.evaluations or math.inf),
            row=row,
            candidate=row.copy(),
        )

        def advance(allowance: int) -> int:
            if stretched:
                state.length = state.done + max(1.0, run.left)
            return _advance(state, allowance)

        run_until_stopped(run, termination, advance)


@compiled
def _advance(state: Annealing, allowance: int) -> int:
    encoding, termination, spent = state.encoding, state.encoding.termination, 0
    arrays, schedule = encoding.arrays, encoding.schedule
    while spent < allowance and termination.rounds < termination.limit:
        copy_row(state.row, state.candidate)
        if state.done and encoding.genes and below(encoding.rng, 3) == 0:
            reset_share(encoding, state.candidate, below(encoding.rng, encoding.genes))
        elif state.done:
            random_neighbour(encoding, state.candidate, state.shift)
        load(encoding, state.candidate)
        generate(arrays, schedule, state.scheme)
        score(arrays, schedule)
        state.archive.evaluations = spent + 1
        if not state.done or _accepts(state, schedule.obj_values[0] - state.obj, schedule.violation):
            copy_row(state.candidate, state.row)
            state.obj, state.violation = schedule.obj_values[0], schedule.violation
            termination.feasible |= keep(state.archive, schedule)
        spent, state.done = spent + 1, state.done + 1
        if state.done >= state.length:
            termination.rounds, state.done = termination.rounds + 1, 0
    return spent


@compiled
def _accepts(state: Annealing, rise: float, violation: float) -> bool:
    """The Metropolis rule among feasible schedules. Elsewhere only the violation counts."""
    rng, step = state.encoding.rng, int(state.steps * (state.done / state.length))
    cooled = math.pow(state.cooling, float(step))
    fitting = state.fitting and not (step and state.samples)
    if fitting and abs(rise) > state.archive.noise[0]:
        state.samples += 1
        state.temperature += (abs(rise) - state.temperature) / state.samples
    if state.violation > 0:
        return violation == 0 or tolerated(rng, violation - state.violation)
    if violation > 0:
        return uniform(rng) < math.exp(-(1 + violation) / cooled)
    return fitting or rise <= -cooled * state.temperature * math.log(uniform(rng))


PRESETS: dict[str, Method[Any]] = {"paper": Method(anneal, SeifiSettings)}
