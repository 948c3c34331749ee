import re
import shlex
import sys
from pathlib import Path

import pytest

import psnp_opt
from psnp_opt.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUNNABLE = [
    "README.md",
    "docs/tutorials/first-plan.md",
    "docs/tutorials/risk.md",
    "docs/how-to/questions.md",
    "docs/how-to/contracts.md",
    "docs/how-to/solvers.md",
    "docs/how-to/variants.md",
    "docs/how-to/sweeps.md",
    "docs/how-to/experiments.md",
    "docs/how-to/literature.md",
    "docs/methods/architecture.md",
    "docs/methods/heuristics.md",
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", RUNNABLE)
def test_a_pages_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    assert "psnp_opt" in code
    exec(compile(code, page, "exec"), {})


def test_the_tutorials_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("psnp_opt.cli.work_left_behind", lambda: False)
    (commands,) = blocks("docs/tutorials/first-plan.md", "sh")
    for command in commands.splitlines():
        monkeypatch.setattr(sys, "argv", shlex.split(command))
        with pytest.raises(SystemExit) as ending:
            main()
        assert ending.value.code == 0, command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\(([\w./-]{2,})(?:#[\w-]*)?\)", page.read_text(encoding="utf-8")
    )  # x[i](t) is none
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", psnp_opt.__all__)
def test_a_public_name_is_documented(name):
    assert getattr(psnp_opt, name).__doc__
    assert f"`{name}" in (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
