"""Each party's ideal, and Z, the distance between their shares of it (Ulusoy and Cebelli)."""

from .problem import Problem


def ideal_client_saving(problem: Problem) -> float:
    """The client's saving if all but the prepayment were paid at the deadline."""
    payment = problem.contract.payment
    return payment.price * (1 - payment.prepay) * (1 - problem.contract.discount(problem.deadline))


def paid_at_start(problem: Problem) -> Problem:
    """The problem whose best `npv` is the contractor's ideal: the whole price is paid at time 0."""
    payment = {"model": "milestones", "amounts": {"start": problem.contract.payment.price}}
    return problem.with_terms({"contract": {"payment": payment}, "objectives": ["npv"]})


def inequity(npv: float, saving: float, ideal_npv: float, ideal_saving: float) -> float:
    """Z = |npv / its ideal − client-saving / its ideal|."""
    return abs(npv / ideal_npv - saving / ideal_saving)
