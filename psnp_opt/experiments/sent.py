"""A problem as it is stored, and as it is sent to a worker."""

import pickle
from functools import lru_cache
from typing import NamedTuple

from psnp_opt.problem.problem import Problem
from psnp_opt.problem.variant import Variant

from .store import packed, unpacked
from .workers.serialise import pickled


class SentProblem(NamedTuple):
    """A problem's data, and apart from that its variant as code. Only the data may go into a store."""

    data: bytes
    code: bytes | None = None


def data_of(problem: Problem) -> bytes:
    return packed({key: value for key, value in problem.to_dict().items() if key != "variant"})


def sent(data: bytes, variant: Variant | None, *, remote: bool) -> SentProblem:
    if variant is None:
        return SentProblem(data)
    return SentProblem(data, pickled(variant, [variant.judge, *variant.models.values()], remote=remote))


def problem_of(data: bytes, variant: Variant | None) -> Problem:
    code = {} if variant is None else {"variant": variant}
    return Problem.from_dict(unpacked(data) | code)


@lru_cache(maxsize=4)  # a worker gets a problem's runs one after another
def received(problem: SentProblem) -> Problem:
    return problem_of(problem.data, pickle.loads(problem.code) if problem.code else None)
