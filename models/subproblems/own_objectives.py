"""What both formulations need for a user's own objective: the check of its name, and its resolution."""

from collections.abc import Container, Sequence
from fractions import Fraction

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.records import exact
from psnp_opt.problem.objectives import OBJECTIVES, Resolution, resolution_of_prices


def check_name_and_sense(name: object, sense: object, taken: Container[str]) -> None:
    """Check the arguments of `add_objective`. `taken` has the names of the objectives added so far.

    Raises:
        InputError: If the name is not plain text or is in use, or the sense is unknown.
    """
    if not isinstance(name, str) or not name or name != name.strip() or "," in name:
        raise InputError(f"an objective's name is text without a comma or outer spaces, not {shown(name)}")
    if name in taken or name in OBJECTIVES:
        raise InputError(f"there is an objective named {shown(name)} already")
    if sense not in ("min", "max"):
        raise InputError(f"the sense is 'min' or 'max', not {shown(sense)}", name)


def integer_resolution(coefficients: Sequence[Fraction], constant: Fraction) -> Resolution:
    """The resolution of a linear expression in integer variables.

    Of the constant, only the part that is off the coefficients' grid matters.
    """
    grid = resolution_of_prices(coefficients)
    return resolution_of_prices([*coefficients, constant % exact(grid.step)]) if grid.on_grid else grid
