import json
import runpy
import sys
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples/investment.py"


def test_the_worked_example_proves_an_optimum_and_tabulates_the_heuristics_gaps(
    tmp_path, monkeypatch, capsys
):
    """Two of the three tasks must overlap, and the cheapest pair needs 5 cranes and 3 crews."""
    uses = {"A": {"crane": 3, "crew": 1}, "B": {"crane": 2, "crew": 2}, "C": {"crane": 4, "crew": 3}}
    project = {
        "resources": [{"id": "crane", "capacity": 9}, {"id": "crew", "capacity": 6}],
        "activities": [{"id": key, "modes": [{"duration": 2, "uses": each}]} for key, each in uses.items()],
        "contract": {"deadline": 4},
    }
    monkeypatch.chdir(tmp_path)
    Path("yard.json").write_text(json.dumps(project))
    Path("costs.json").write_text(json.dumps({"investment": {"yard": {"unit_costs": [100, 7]}}}))
    monkeypatch.setattr(sys, "argv", ["investment.py", "costs.json", "yard.json"])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    table = capsys.readouterr().out
    rows = [line.split()[1:] for line in table.splitlines() if line.startswith("yard")]
    assert rows == [[method, "521.00", "100.00%", "521.00", "0.00%"] for method in ("sa", "ga")]
