"""Seifi and Tavakkoli-Moghaddam's simulated annealing."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from psnp_opt.core.base import Numeric
from psnp_opt.core.job import Job, Method
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct

from ...kernel.archive import Archive, keep
from ...kernel.budget import running
from ...kernel.data import lay_out
from ...kernel.evaluate import score
from ...kernel.rng import below, seeded, uniform
from ...kernel.schedule import copy_row
from ..encoding import Breeder, load, new_breeder, reset_share, step_aside
from ..population import tolerated
from ..sgs import Scheme, generate, new_scheme
from ..stopping import Chance, Count, PaperSettings, follow


class SeifiSettings(PaperSettings):
    stopping_rule = ("effort",)
    scheme: Literal["serial", "parallel"] = "serial"
    direction: Literal["forward", "backward", "bidirectional"] = "forward"
    effort: Annotated[float, Field(gt=0, le=1e9), Numeric] = 10.0  # evaluations, as a multiple of n²
    steps: Count = 50
    cooling: Annotated[float, Field(gt=0, lt=1), Numeric] = 0.9
    temperature: Annotated[float, Field(gt=0), Numeric] | None = None  # None: fitted in the first step
    shift: Chance = 0.5  # the chance that a move shifts an activity, and does not change a mode


class Annealing(Struct):
    breeder: Breeder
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
    trial: Ints
    obj: float = 0.0
    violation: float = math.inf


def anneal(job: Job, settings: SeifiSettings) -> None:
    if (layout := lay_out(job.instance)) is None:
        return
    with running(job, layout, None) as run:
        stretched, course = settings.spends(job), settings.course(job, 1)
        breeder = new_breeder(layout, seeded(job.seed), course)
        row = np.concatenate([layout.order, layout.first_mode[:-1], np.zeros(breeder.genes, np.int64)])
        state = Annealing(
            breeder=breeder,
            scheme=new_scheme(layout, settings.scheme, settings.direction),
            archive=run.archive,
            steps=settings.steps,
            cooling=settings.cooling,
            shift=settings.shift,
            fitting=settings.temperature is None,
            temperature=settings.temperature or 0.0,
            length=min(math.ceil(settings.effort * layout.size**2), job.evaluations or math.inf),
            row=row,
            trial=row.copy(),
        )

        def advance(allowance: int) -> int:
            if stretched:
                state.length = state.done + max(1.0, run.left)
            return _advance(state, allowance)

        follow(run, course, advance)


@compiled
def _advance(state: Annealing, allowance: int) -> int:
    breeder, course, spent = state.breeder, state.breeder.course, 0
    layout, schedule = breeder.layout, breeder.schedule
    while spent < allowance and course.rounds < course.limit:
        copy_row(state.row, state.trial)
        if state.done and breeder.genes and below(breeder.rng, 3) == 0:
            reset_share(breeder, state.trial, below(breeder.rng, breeder.genes))
        elif state.done:
            step_aside(breeder, state.trial, state.shift)
        load(breeder, state.trial)
        generate(layout, schedule, state.scheme)
        score(layout, schedule)
        if not state.done or _accepts(state, schedule.obj_values[0] - state.obj, schedule.violation):
            copy_row(state.trial, state.row)
            state.obj, state.violation = schedule.obj_values[0], schedule.violation
            course.feasible |= keep(state.archive, schedule)
        spent, state.done = spent + 1, state.done + 1
        if state.done >= state.length:
            course.rounds, state.done = course.rounds + 1, 0
    return spent


@compiled
def _accepts(state: Annealing, rise: float, violation: float) -> bool:
    """The Metropolis rule among feasible schedules. Elsewhere only the violation counts."""
    rng, step = state.breeder.rng, int(state.steps * (state.done / state.length))
    heat = math.pow(state.cooling, float(step))
    fitting = state.fitting and not (step and state.samples)
    if fitting and abs(rise) > state.archive.noise[0]:
        state.samples += 1
        state.temperature += (abs(rise) - state.temperature) / state.samples
    if state.violation > 0:
        return violation == 0 or tolerated(rng, violation - state.violation)
    if violation > 0:
        return uniform(rng) < math.exp(-(1 + violation) / heat)
    return fitting or rise <= -heat * state.temperature * math.log(uniform(rng))


PRESETS: dict[str, Method[Any]] = {"paper": Method(anneal, SeifiSettings)}
