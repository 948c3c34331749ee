"""Two tables about a study's runs themselves: those that went wrong, and those of an earlier release."""

from collections import Counter
from collections.abc import Iterator, Sequence

from .cases import StudyCase
from .runner import reference_of, stored_runs
from .store import RunRecord, Store
from .tables import StudyTable
from .variants import MethodVariant

_MOST_FAULTS = 20  # causes; more would bury the tables above them
_REFERENCE = "(reference)"


class Accounts:
    """A count of the runs and references that a study's tables rest on.

    Attributes:
        outcomes: The number of runs by outcome.
        reused: By method's label and release, the number of runs that an earlier release made.
    """

    def __init__(self, store: Store, cases: Sequence[StudyCase], variants: Sequence[MethodVariant]) -> None:
        self.outcomes: Counter[str] = Counter()
        self.reused: Counter[tuple[str, str]] = Counter()
        self._faults: dict[tuple[str, str, str], tuple[str, int]] = {}  # each with its first place and count
        for case in cases:
            reference = reference_of(store, case)
            if reference and reference.error:
                self._note_fault((_REFERENCE, "failed", reference.error), case.name)
            if reference and reference.version in store.earlier_releases:
                self.reused[_REFERENCE, reference.version] += 1
            for variant, row in stored_runs(store, case, variants):
                self._count(variant.label, row, case)
                if row.version in store.earlier_releases:
                    self.reused[variant.label, row.version] += 1

    def _count(self, label: str, row: RunRecord, case: StudyCase) -> None:
        self.outcomes[row.outcome] += 1
        if row.outcome != "done":
            self._note_fault((label, row.outcome, row.error), f"{case.name}, seed {row.seed}")

    def _note_fault(self, fault: tuple[str, str, str], place: str) -> None:
        if fault in self._faults or len(self._faults) < _MOST_FAULTS:
            first, count = self._faults.get(fault, (place, 0))
            self._faults[fault] = first, count + 1

    @property
    def reused_runs(self) -> Counter[str]:
        """By release, the number of its runs."""
        by_release: Counter[str] = Counter()
        for (label, release), count in self.reused.items():
            if label != _REFERENCE:
                by_release[release] += count
        return by_release

    def tables(self) -> Iterator[StudyTable]:
        yield reuse_table("Reused from earlier releases", self.reused)
        columns = ["method", "outcome", "cause", "first at", "runs"]
        faults = StudyTable("Faults", columns, "`--retry` makes these runs again.")
        for fault, (first, count) in self._faults.items():
            faults.add([*fault, first, (count, f"{count:,}")])
        yield faults


def reuse_table(title: str, reused: Counter[tuple[str, str]]) -> StudyTable:
    note = (
        "A method may differ between releases, in its answers and its speed. The column `release` of the "
        "runs tells which release made each, and `--remake-old` makes these anew."
    )
    table = StudyTable(title, ["method", "release", "runs"], note)
    for (label, release), count in reused.items():
        table.add([label, release, (count, f"{count:,}")])
    return table
