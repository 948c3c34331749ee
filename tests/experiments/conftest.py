import pytest
from experiments import toys

import psnp_opt


@pytest.fixture(autouse=True, scope="package")
def _own_heuristic():
    psnp_opt.register("in-a-row", toys.in_a_row, settings=toys.Knobs)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """A store goes in the current folder by default."""
    monkeypatch.chdir(tmp_path)
