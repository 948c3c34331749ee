"""The problems in tests/data/cases, with their known fronts."""

import json
from pathlib import Path

from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.problem import Problem

DATA = Path(__file__).parent.parent / "data"
CASES = DATA / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text()) | {
    f"paper/{name}": known for name, known in json.loads((CASES / "paper/expected.json").read_text()).items()
}


EXPECTED_2 = {
    f"format-2/{name}": known
    for name, known in json.loads((CASES / "format-2/expected.json").read_text()).items()
}
EXPECTED_3 = {
    f"format-3/{name}": known
    for name, known in json.loads((CASES / "format-3/expected.json").read_text()).items()
}
# Those without uncertain durations, which the exact engines take.
CERTAIN_3 = {name: known for name, known in EXPECTED_3.items() if "/risk-" not in name}
RISK_3 = {name: known for name, known in EXPECTED_3.items() if "/risk-" in name}


def case(name):
    return Problem.from_dict(json.loads((CASES / name).read_text()))


SINGLE = [name for name in EXPECTED if len(case(name).objectives) == 1]
FRONTS = [name for name in EXPECTED if name not in SINGLE]


def unmatched(problem, points, others):
    """The `points`, as values, that have no equal among `others`."""
    tolerances = [resolution(problem, name).tolerance for name in problem.objectives]

    def equal(p, q):
        return all(abs(x - y) <= tolerance for x, y, tolerance in zip(p, q, tolerances, strict=True))

    return [point for point in points if not any(equal(point, other) for other in others)]


def assert_same_front(problem, found, expected):
    assert unmatched(problem, expected, found) == [], "missing points"
    assert unmatched(problem, found, expected) == [], "points that are not on the front"
    assert len(found) == len(expected)
