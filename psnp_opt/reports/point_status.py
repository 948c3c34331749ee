"""Where each plan of a result stands, by a certificate's own findings and never by the result's claims."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from psnp_opt.core.objectives import resolution, sign
from psnp_opt.core.pareto import Points
from psnp_opt.core.result import Result

if TYPE_CHECKING:
    from psnp_opt.certificates.certify import Certificate

Standing = Literal["proved", "open", "beaten", "invalid"]


def standings(certificate: "Certificate") -> list[Standing]:
    """For each plan: equal to a proved point, beaten by a known one, invalid, or else open."""
    reference = certificate.reference
    if reference is None:
        return ["open" if verdict.valid else "invalid" for verdict in certificate.solutions]
    ours, known = _in_tolerances(certificate, reference)
    proven = np.array([solution.proven for solution in reference.solutions])
    found: list[Standing] = []
    for point in ours:
        if (proven & (abs(known - point) <= 1).all(axis=1)).any():
            found.append("proved")
        else:
            beaten = (known <= point + 1e-3).all(axis=1) & (known < point - 1).any(axis=1)
            found.append("beaten" if beaten.any() else "open")
    return found


def is_whole_front(certificate: "Certificate") -> bool:
    """Whether the result's points are exactly those of the proven, complete front."""
    if not certificate.exact or certificate.reference is None or set(standings(certificate)) != {"proved"}:
        return False
    ours, known = _in_tolerances(certificate, certificate.reference)
    return all((abs(ours - point) <= 1).all(axis=1).any() for point in known)


def _in_tolerances(certificate: "Certificate", reference: Result) -> tuple[Points, Points]:
    """The losses of the result's plans and of the reference's, in units of each objective's tolerance."""
    names = certificate.objectives
    units = np.array([sign(name) * resolution(reference.problem, name).tolerance for name in names])
    ours = np.array([[verdict.values[name] for name in names] for verdict in certificate.solutions])
    known = np.array([[solution.values[name] for name in names] for solution in reference.solutions])
    return ours / units, known / units
