"""The status of each plan of a result, by a certificate's own findings and never by the result's claims."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.results.record import ResultRecord
from psnp_opt.search.pareto import Points

if TYPE_CHECKING:
    from psnp_opt.certificates.certify import Certificate

PointStatus = Literal["proved", "open", "dominated", "invalid"]


def point_statuses(certificate: "Certificate") -> list[PointStatus]:
    """For each plan: equal to a proved point, dominated by a known one, invalid, or else open."""
    reference = certificate.reference
    if reference is None:
        return ["open" if checked.valid else "invalid" for checked in certificate.solutions]
    ours, known = _in_tolerances(certificate, reference)
    proven = np.array([solution.proven for solution in reference.solutions])
    found: list[PointStatus] = []
    for point in ours:
        if (proven & (abs(known - point) <= 1).all(axis=1)).any():
            found.append("proved")
        else:
            no_worse, better = known <= point + 1e-3, known < point - 1
            if certificate.stage:  # lexicographic: only the objectives before one need be no worse
                beaten = better & np.logical_and.accumulate(no_worse, axis=1)
            else:
                beaten = better & no_worse.all(axis=1, keepdims=True)
            found.append("dominated" if beaten.any() else "open")
    return found


def is_whole_front(certificate: "Certificate") -> bool:
    """Whether the result's points are exactly those of the proven, complete front."""
    if (
        not certificate.exact
        or certificate.reference is None
        or set(point_statuses(certificate)) != {"proved"}
    ):
        return False
    ours, known = _in_tolerances(certificate, certificate.reference)
    return all((abs(ours - point) <= 1).all(axis=1).any() for point in known)


def _in_tolerances(certificate: "Certificate", reference: ResultRecord) -> tuple[Points, Points]:
    """The result's and the reference's points, in minimisation sense and in units of the tolerances."""
    names = certificate.objectives
    units = np.array([sign(name) * resolution(reference.problem, name).tolerance for name in names])
    ours = np.array([[checked.values[name] for name in names] for checked in certificate.solutions])
    known = np.array([[solution.values[name] for name in names] for solution in reference.solutions])
    return ours / units, known / units
