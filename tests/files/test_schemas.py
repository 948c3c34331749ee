from pathlib import Path

import pytest

from psnp_opt.files.schemas import problem_schema, schema_files

FOLDER = Path(__file__).parents[2] / "docs/schema"


@pytest.mark.parametrize("name", ["problem.schema.json", "result.schema.json"])
def test_the_published_schema_is_current(name):
    published = (FOLDER / name).read_text(encoding="utf-8")
    assert published == schema_files()[name], "run: python -m psnp_opt.files.schemas docs/schema"


def test_the_schema_allows_the_other_spellings_of_times_and_lags():
    parts = problem_schema()["$defs"]
    assert {"const": "none"} in parts["Link"]["properties"]["lag"]["anyOf"]
    for part, key in ("Activity", "release"), ("Contract", "deadline"), ("Fixing", "start"):
        forms = parts[part]["properties"][key]["anyOf"]
        assert {"integer", "date"} <= {each.get("format", each["type"]) for each in forms}
