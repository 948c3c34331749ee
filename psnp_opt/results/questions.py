"""The parts that fixings, epsilon lists and infeasibility add to a result."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from psnp_opt.base.records import Frozen, FrozenDict, Id, Real, Record
from psnp_opt.problem.project import Fixing, Time

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
Values = Annotated[Mapping[str, Real], Frozen]


class Fixings(Record):
    """What a run was told to keep. Its proofs hold only for plans that keep it."""

    activities: Annotated[Mapping[Id, Fixing], Frozen] = Field(default_factory=FrozenDict)
    performed: Annotated[Mapping[Id, bool], Frozen] | None = Field(
        default=None, description="The optional activities that must be performed, or must be left out."
    )
    time: Time | None = Field(default=None, description="No activity without a fixed start begins before it.")


class VariantRecord(Record):
    """The variant as code that a result was made with. Its proofs hold for no other."""

    name: str
    digest: str = Field(description="A hash of its judge, with the data that the judge refers to.")
    model_digest: str = Field(description="Likewise, of the functions that add it to the engines' models.")


class EpsilonRow(Record):
    """One epsilon-constraint solve. It is `optimal` if its plan is proved best and nondominated."""

    epsilon: Values = Field(description="The limits, each in its objective's own sense.")
    status: Status
    solution: int | None = Field(default=None, description="Which of the result's solutions, from 1.")
    values: Values | None = None


class Payoff(Record):
    """The payoff table. Row k has the values of a nondominated plan that is best in objective k."""

    table: tuple[tuple[Real, ...], ...]
    ideal: tuple[Real, ...]
    nadir: tuple[Real, ...] = Field(
        description="The worst values on the front. With three objectives, an estimate unless it is complete."
    )
    proven: bool = Field(description="Every row is proved.")


class ConflictingRule(Record):
    """One rule of the problem, in the user's ids."""

    kind: Literal["deadline", "capacity", "link", "limit", "window", "fixing", "requires", "choice"]
    ids: tuple[str, ...] = Field(default=(), description="Its activities, its resource or its objective.")
    text: str


class Remedy(Record):
    """A value of the deadline or of one limit that makes the problem feasible, all else staying."""

    term: str = Field(description='"deadline", or the name of a limited objective.')
    value: Real = Field(description="As it is now.")
    needed: Real = Field(description="The best value that a plan was found to reach.")
    proven: bool = Field(description="No smaller change is enough.")


class Conflict(Record):
    """Why there is no plan: rules that are proved to admit none together, and what would help."""

    rules: tuple[ConflictingRule, ...] = ()
    minimal: bool = Field(default=False, description="Without any one of the rules, the others admit a plan.")
    remedies: tuple[Remedy, ...] = ()

    def sentences(self, cause_is_known: bool = False) -> list[str]:
        """The explanation in words. The rules are left out where a simple cause has been given already."""
        texts = [rule.text for rule in self.rules[:12]] + [f"{len(self.rules) - 12} more"] * (
            len(self.rules) > 12
        )
        sentences = (
            [f"no plan meets {', '.join(texts[:-1])}{' and ' * (len(texts) > 1)}{texts[-1]}"]
            if texts and not cause_is_known
            else []
        )
        for remedy in self.remedies:
            if remedy.term == "deadline":
                sentences.append(
                    f"a deadline of {remedy.needed:.0f} is {'the least that is ' * remedy.proven}enough"
                )
            else:
                found = "that can be reached" if remedy.proven else "that was found"
                sentences.append(f"the best {remedy.term} {found} is {remedy.needed:.10g}")
        return sentences
