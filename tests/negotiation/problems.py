"""Tiny problems with negotiated payments."""

from psnp_opt.problem.features import FORMAT_1
from support.terms import with_random_terms
from support.tiny import tiny_problem


def negotiated(seed, features=FORMAT_1, client="client-saving"):
    """A problem with the objectives (`client`, npv) and, past format 1, a random mixture of `features`."""
    problem = tiny_problem(seed, (client, "npv"), "negotiated")
    if features != FORMAT_1:
        problem = with_random_terms(problem, seed, features, "tiny")
    return problem.with_objectives([client, "npv"])
