from pathlib import Path

import pytest

from psnp_opt.files.schemas import schema_files

FOLDER = Path(__file__).parents[2] / "docs/schema"


@pytest.mark.parametrize("name", ["problem.schema.json", "result.schema.json"])
def test_the_published_schema_is_current(name):
    published = (FOLDER / name).read_text(encoding="utf-8")
    assert published == schema_files()[name], "run: python -m psnp_opt.files.schemas docs/schema"
