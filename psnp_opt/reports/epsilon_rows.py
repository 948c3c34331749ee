"""The rows of an epsilon list, proved again for the report."""

from typing import Any

from psnp_opt import api
from psnp_opt.certificates.certify import Certificate
from psnp_opt.outputs.questions import epsilon_names
from psnp_opt.problem.objectives import resolution
from psnp_opt.results.questions import EpsilonRow
from psnp_opt.results.record import ResultRecord

from .point_status import point_statuses


def can_prove_again(result: ResultRecord) -> bool:
    """Whether `result` has epsilons, and its problem states all that they were solved under."""
    names = set(epsilon_names(result.epsilons or ()))
    return bool(names) and result.objectives == result.problem.objectives and names < set(result.objectives)


def solve_again(result: ResultRecord, search: dict[str, Any]) -> ResultRecord:
    """Solve for the same epsilons, from the result's plans. `search` holds the options of `certify`."""
    rows = result.epsilons or ()
    lists = {x: sorted({row.epsilon[x] for row in rows if x in row.epsilon}) for x in epsilon_names(rows)}
    options = {key: value for key, value in search.items() if key not in ("reference", "time_limit")}
    return api.front(
        result.problem,
        epsilons=lists,
        start=result if result.solutions else None,
        resume=search["reference"],
        time_limit=search["time_limit"] or 0,
        **options,
    )


def as_confirmed(result: ResultRecord, truth: ResultRecord, certificate: Certificate) -> ResultRecord:
    """`result` with true values, and only those statuses that `truth` or the certificate proves."""
    known = {frozenset(row.epsilon.items()): row for row in truth.epsilons or ()}
    tolerances = {name: resolution(result.problem, name).tolerance for name in result.objectives}
    rows = []
    for row in result.epsilons or ():
        true, number = known.get(frozenset(row.epsilon.items())), row.solution or 0
        if not 0 < number <= len(result.solutions):
            proved = true is not None and true.status == "infeasible"
            rows.append(EpsilonRow(epsilon=row.epsilon, status="infeasible" if proved else "unknown"))
            continue
        values = certificate.solutions[number - 1].values
        best = true.values if true and true.status == "optimal" else None
        proved = best is not None and all(abs(values[x] - best[x]) <= tolerances[x] for x in tolerances)
        rows.append(row.model_copy(update={"status": "optimal" if proved else "feasible", "values": values}))
    optimal = {row.solution for row in rows if row.status == "optimal"}
    solutions = tuple(
        each.model_copy(update={"values": checked.values, "proven": status == "proved" or number in optimal})
        for number, (each, checked, status) in enumerate(
            zip(result.solutions, certificate.solutions, point_statuses(certificate), strict=True), 1
        )
    )
    return result.model_copy(update={"epsilons": tuple(rows), "solutions": solutions})
