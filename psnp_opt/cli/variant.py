"""The flag `--variant`, the only way in which a command runs a user's variant."""

from pathlib import Path
from typing import Annotated, Any

import typer

VariantOption = Annotated[
    str | None,
    typer.Option(
        "--variant", metavar="FILE.py:NAME", help="Run this file, and add its Variant to the problem."
    ),
]


def with_variant(
    problem: str, terms: Path | None, objectives: str | None, variant: str | None
) -> tuple[Any, Path | None]:
    """The problem and the terms to hand to a command's function."""
    if variant is None:
        return problem, terms
    from psnp_opt.files.reading import read_problem

    return read_problem(problem, terms=terms, objectives=objectives, variant=variant), None
