"""The size of a solver's models, and the effort of its search."""

from pydantic import Field

from psnp_opt.base.records import Real, Record


class SolverEffort(Record):
    """What one solver did in a run. A run may give it many small models."""

    solves: int = Field(description="How many times the solver was called.")
    variables: int = Field(description="Those of its largest model.")
    constraints: int = Field(description="Those of the same model.")
    branches: int = Field(description="CP-SAT's branching decisions, or HiGHS's nodes, in all solves.")
    conflicts: int = Field(description="CP-SAT's conflicts, in all solves.")
    lp_iterations: int = Field(description="Simplex iterations, in all solves.")
    seconds: Real = Field(description="The time of all solves together. Some may have run side by side.")
