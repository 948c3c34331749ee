import psnp_opt
from psnp_opt.reports.check_messages import of_certificate

CHAIN = {
    "activities": [{"id": key, "modes": [{"duration": 10}]} for key in "AB"],
    "links": [{"from": "A", "to": "B"}],
    "contract": {"deadline": 40},
    "uncertainty": {"durations": [{"distribution": "triangular", "low": 0.9, "likely": 1.0, "high": 1.5}]},
    "objectives": ["mean:makespan"],
}


def test_a_mean_over_drawn_scenarios_gets_a_statistical_bound_and_no_proof():
    """The plan starts 5 periods later than it could, and the true least mean is about 22.7."""
    late = psnp_opt.Plan.from_dict(
        {"schedule": {"A": {"segments": [[5, 15]]}, "B": {"segments": [[15, 25]]}}}
    )
    certificate = psnp_opt.certify(CHAIN, late, method="cpsat", time_limit=600)
    assert certificate.valid and (certificate.exact, certificate.bound, certificate.gap) == (
        False,
        None,
        None,
    )
    assert 21 < certificate.statistical_bound.bound < 22.8 and 27 < certificate.value < 29
    findings = of_certificate(certificate)
    assert (
        findings.tone == "open"
        and "With 95% confidence, no plan's true mean:makespan is below" in findings.notes[0]
    )
