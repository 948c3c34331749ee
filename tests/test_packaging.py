import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
HOMES = {name: f"psnp_opt/{name}" for name in ("models", "heuristics", "instances")} | {
    "psnp_opt": "psnp_opt"
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A wheel, built from a copy of the source and unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    for name in HOMES:
        shutil.copytree(ROOT / name, folder / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder / "source")
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        folder,
        folder / "source",
    ]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_every_source_file_under_one_name(installed):
    for name, home in HOMES.items():
        files = [f for f in (ROOT / name).rglob("*") if f.is_file() and "__pycache__" not in f.parts]
        assert [f for f in files if not (installed / home / f.relative_to(ROOT / name)).exists()] == []
    assert [each.name for each in installed.iterdir() if each.suffix != ".dist-info"] == ["psnp_opt"]


def test_the_wheel_solves_a_ready_problem_beside_a_users_models_py(installed, tmp_path):
    for name in ("models", "heuristics", "instances"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    code = (
        "import json, psnp_opt; result = psnp_opt.solve('seifi-1-at-events', method='cpsat');"
        "import psnp_opt.models; print(json.dumps([psnp_opt.models.__file__, result.status, result.bound]))"
    )
    environment = os.environ | {"PYTHONPATH": str(installed)}
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, check=True
    )
    origin, status, bound = json.loads(run.stdout)
    assert origin.startswith(str(installed))
    assert (status, bound) == ("optimal", pytest.approx(1408.7588))
