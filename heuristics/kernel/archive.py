"""The nondominated schedules found. A front too dense to hold is thinned evenly."""

import math

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, RealTable, Struct

from .schedule import Schedule, copy_row

_LOGGED = 256  # insertions between two readings of the log; only a front's first slices have more


class Archive(Struct):
    """The first `count` rows are kept schedules, in no order."""

    rows: IntTable
    obj_values: RealTable
    fresh: Ints  # whether a row is still to be offered to the job
    count: int = 0
    noise: Reals  # by objective: differences this small are none
    spacing: float = 0.0  # once thinned, the front is cut into cells of this width, with one plan in each
    scale: Reals  # by objective: the front's range at that time
    cells: Ints

    evaluations: int = 0  # since the log was last read; the search that fills the archive counts them
    logged: int = 0  # the insertions since then
    logged_at: Ints  # by insertion: what `evaluations` was
    logged_values: RealTable


def new_archive(schedule: Schedule | None, noise: Reals, capacity: int) -> Archive:
    """An empty archive for up to `capacity` schedules like this one; a front needs at least 8.

    Without a schedule it keeps only objective values.
    """
    return Archive(
        rows=np.empty((capacity + 1, len(schedule.row) if schedule else 0), np.int64),
        obj_values=np.zeros((capacity + 1, len(noise))),
        fresh=np.zeros(capacity + 1, np.int64),
        noise=noise,
        scale=np.ones(len(noise)),
        cells=np.zeros(capacity + 1, np.int64),
        logged_at=np.zeros(_LOGGED, np.int64),
        logged_values=np.zeros((_LOGGED, len(noise))),
    )


def read_log(archive: Archive) -> list[tuple[int, tuple[float, ...]]]:
    """Empty the log. Returns each insertion's evaluation, counted from the last reading, and its values."""
    count, archive.logged, archive.evaluations = archive.logged, 0, 0
    if not count:
        return []
    points = map(tuple, archive.logged_values[:count].tolist())
    return list(zip(archive.logged_at[:count].tolist(), points, strict=True))


@compiled
def keep(archive: Archive, schedule: Schedule) -> bool:
    """Add a scored schedule, if it is feasible and no kept one is as good. Returns whether it was added."""
    return schedule.violation == 0 and insert(archive, schedule.row, schedule.obj_values)


@compiled
def find_dominator(archive: Archive, obj_values: Reals, guess: int) -> int:
    """The row of a schedule that weakly dominates these values or holds their cell; −1 if there is none."""
    cell = _cell(archive, obj_values)
    for step in range(archive.count + 1):
        k = step - 1 if step else guess
        if 0 <= k < archive.count:
            covers = True
            for axis in range(len(obj_values)):
                covers &= archive.obj_values[k, axis] <= obj_values[axis] + archive.noise[axis]
            if covers:
                return k
            near = archive.spacing > 0 and archive.cells[k] == cell
            if near and _lead(archive, obj_values, k) <= 0 and not _extreme(archive, obj_values, 0):
                return k
    return -1


@compiled
def insert(archive: Archive, row: Ints, obj_values: Reals) -> bool:
    """`keep` for the row of a feasible schedule."""
    if find_dominator(archive, obj_values, -1) >= 0:
        return False
    cell = _cell(archive, obj_values)
    for k in range(archive.count - 1, -1, -1):
        covered = True
        for axis in range(len(obj_values)):
            covered &= obj_values[axis] <= archive.obj_values[k, axis] + archive.noise[axis]
        near = archive.spacing > 0 and archive.cells[k] == cell
        if covered or (near and not _extreme(archive, archive.obj_values[k], 1)):
            _remove(archive, k)
    k = archive.count
    copy_row(row, archive.rows[k])
    for axis in range(len(obj_values)):
        archive.obj_values[k, axis] = obj_values[axis]
    archive.fresh[k], archive.cells[k], archive.count = 1, cell, k + 1
    entry = min(archive.logged, _LOGGED - 1)
    archive.logged_at[entry], archive.logged = archive.evaluations, entry + 1
    copy_row(obj_values, archive.logged_values[entry])
    if 3 * archive.count < len(archive.rows):
        archive.spacing = 0.0
    while archive.count == len(archive.rows):
        _thin(archive)
    return True


@compiled
def _thin(archive: Archive) -> None:
    """Widen the cells, and keep the best schedule in each and the best by each objective."""
    axes = len(archive.noise)
    for axis in range(axes):
        low, high = math.inf, -math.inf
        for k in range(archive.count):
            low, high = min(low, archive.obj_values[k, axis]), max(high, archive.obj_values[k, axis])
        archive.scale[axis] = max(high - low, archive.noise[axis])
    archive.spacing = max(1.1 * archive.spacing, 0.5 / archive.count)
    for k in range(archive.count):
        archive.cells[k] = _cell(archive, archive.obj_values[k])
    for k in range(archive.count - 1, -1, -1):
        for other in range(archive.count):
            near = other != k and archive.cells[other] == archive.cells[k]
            if near and _lead(archive, archive.obj_values[k], other) <= 0:
                if not _extreme(archive, archive.obj_values[k], 1):
                    _remove(archive, k)
                break


@compiled
def _cell(archive: Archive, obj_values: Reals) -> int:
    """Cells run along the diagonal, across the front, so that each cuts an equal piece from it."""
    cell = 0
    for axis in range(1, len(obj_values) if archive.spacing else 0):
        across = obj_values[axis] / archive.scale[axis] - obj_values[0] / archive.scale[0]
        cell = cell * 2**24 + math.floor(across / archive.spacing) % 2**24
    return cell


@compiled
def _lead(archive: Archive, obj_values: Reals, k: int) -> float:
    """How far these values are ahead of those of row k along the diagonal."""
    lead = 0.0
    for axis in range(len(obj_values)):
        lead += (archive.obj_values[k, axis] - obj_values[axis]) / archive.scale[axis]
    return lead


@compiled
def _extreme(archive: Archive, obj_values: Reals, own: int) -> bool:
    """Whether, by some objective, these values beat all that are kept; `own` is 1 if they are among them."""
    for axis in range(len(obj_values)):
        matches = 0
        for k in range(archive.count):
            matches += int(archive.obj_values[k, axis] <= obj_values[axis])
        if matches <= own:
            return True
    return False


@compiled
def _remove(archive: Archive, k: int) -> None:
    last = archive.count - 1
    copy_row(archive.rows[last], archive.rows[k])
    for axis in range(len(archive.noise)):
        archive.obj_values[k, axis] = archive.obj_values[last, axis]
    archive.fresh[k], archive.cells[k], archive.count = archive.fresh[last], archive.cells[last], last


@compiled
def merge(source: Archive, target: Archive) -> None:
    """Empty `source` into `target`."""
    for k in range(source.count):
        insert(target, source.rows[k], source.obj_values[k])
    source.count = 0


@compiled
def observe(archive: Archive, obj_values: RealTable, violations: Reals) -> None:
    """Add the feasible ones of these points to an archive that keeps only objective values."""
    for k in range(len(violations)):
        if violations[k] == 0:
            insert(archive, archive.rows[0], obj_values[k])
