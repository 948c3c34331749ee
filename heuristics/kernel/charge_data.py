"""Charges as arrays. `problem.charges` says what a charge is.

A curve is kept as a table over the times at which it bends, with a straight line on either side, so that
reading it takes no search. A due date needs two entries, and a user's list of values as many as it has.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from psnp_opt.jit.structs import Ints, Reals, Struct
from psnp_opt.problem.charges import Charge, Curve

from .groups import offsets
from .modes import Modes

NO_TARGET = -1


class Curves(Struct, constant=True):
    """The curves that are read at one kind of moment. Those of mode m are `first[m]` … `first[m + 1]` − 1."""

    in_use: bool
    first: Ints
    objective: Ints  # by curve, as are the next five: its place in `Schedule.values`
    low: Ints  # the first time in its table
    high: Ints  # the last
    entry: Ints  # the value at time t is `table[entry + t]`
    early: Reals  # the rise for each period before `low`
    late: Reals  # and for each period after `high`
    table: Reals


class Charges(Struct, constant=True):
    in_use: bool  # whether any activity has a charge
    at_start: Curves  # the charge for leaving an activity out is here, under its absent mode
    at_finish: Curves
    at_work: Curves
    at_end: Curves  # all under the mode 0


class Hinges(Struct, constant=True):
    """Charges of one objective that are 0 up to a finish, and rise evenly from there: the common case."""

    in_use: bool
    objective: int
    time: Ints  # by mode
    rate: Reals


class _Listed(NamedTuple):
    objective: int
    curve: Curve


def charge_arrays(charges: Iterable[tuple[int, Charge]], modes: Modes, last: int) -> Charges:
    """The arrays of these charges, each given with its objective, for the times up to `last`."""
    listed: dict[str, dict[int, list[_Listed]]] = {"start": {}, "finish": {}, "work": {}, "end": {}}
    for objective, charge in charges:
        by_mode = listed["start" if charge.at == "absence" else charge.at]
        for mode in _charged_modes(charge, modes):
            by_mode.setdefault(mode, []).append(_Listed(objective, charge.curve))
    count = len(modes.pairs)
    return Charges(
        in_use=bool(listed["start"] or listed["finish"] or listed["work"]),
        at_start=_curves(listed["start"], count, last),
        at_finish=_curves(listed["finish"], count, last),
        at_work=_curves(listed["work"], count, last),
        at_end=_curves(listed["end"], 1, last),
    )


def _charged_modes(charge: Charge, modes: Modes) -> list[int]:
    if charge.activity is None:
        return [0]
    own, absent = modes.of_activity(charge.activity), modes.absent[charge.activity]
    if charge.at == "absence":
        return [mode for mode in own if mode == absent]
    return [mode for mode in own if mode != absent and charge.mode in (None, modes.pairs[mode][1])]


def _curves(by_mode: dict[int, list[_Listed]], count: int, last: int) -> Curves:
    listed = [each for mode in sorted(by_mode) for each in by_mode[mode]]
    table: list[float] = []
    layouts: dict[Curve, tuple[int, int, int]] = {}  # equal curves share their part of the table
    for _, curve in listed:
        if curve not in layouts:
            low, high = _bends(curve, last)
            layouts[curve] = low, high, len(table) - low
            table += [curve.at(time) for time in range(low, high + 1)]
    lows, highs, entries = np.array([layouts[each.curve] for each in listed], np.int64).reshape(-1, 3).T
    return Curves(
        in_use=bool(listed),
        first=offsets(len(by_mode.get(mode, ())) for mode in range(count)),
        objective=np.array([each.objective for each in listed]),
        low=lows,
        high=highs,
        entry=entries,
        early=np.array([-each.curve.pieces[0].slope for each in listed]),
        late=np.array([each.curve.piece_at(last).slope for each in listed]),
        table=np.array(table),
    )


def _bends(curve: Curve, last: int) -> tuple[int, int]:
    """Two times, up to the first and from the second of which the curve is straight."""
    starts = [piece.start for piece in curve.pieces if piece.start <= last]
    if len(starts) == 1:
        return 0, 0
    return starts[1] - 1, starts[-1]


def as_hinges(curves: Curves) -> tuple[Hinges, bool]:
    """The curves as hinges, and whether they all are such, with at most one for each mode."""
    counts = np.diff(curves.first)
    time, rate = np.zeros(len(counts), np.int64), np.zeros(len(counts))
    objectives = set(curves.objective.tolist())
    begins_at_0 = not (curves.table.any() or curves.early[curves.low > 0].any())
    fits = counts.max() <= 1 and len(objectives) <= 1 and begins_at_0
    if fits:
        time[counts > 0], rate[counts > 0] = curves.high, curves.late
    return Hinges(in_use=curves.in_use, objective=min(objectives, default=0), time=time, rate=rate), bool(
        fits
    )


def is_rugged(curve: Curve) -> bool:
    """Whether it may have several dips. A single dip, however narrow, is found as a target."""
    has_fallen = has_risen = False
    for earlier, later in zip(curve.pieces, [*curve.pieces[1:], None], strict=True):
        jump = later.value - earlier.at(later.start - 1) if later else 0.0
        for change in (earlier.slope, jump):
            if change < 0 and has_risen:
                return True
            has_fallen |= change < 0
            has_risen |= change > 0
    # A flat step on the way down would stop a scan, as a second dip does.
    return has_fallen and len(curve.pieces) > 3


def targets(charges: Sequence[Charge], modes: Modes) -> tuple[Ints, Ints]:
    """By mode, the time that its most sharply falling curve asks for, and whether that is a finish.

    For `earliness` this is the due time, and for `moves` and `deviation` the start in the baseline.
    """
    times = np.full(len(modes.pairs), NO_TARGET)
    at_finish = np.zeros(len(modes.pairs), np.int64)
    depths = np.zeros(len(modes.pairs))
    for charge in charges:
        curve = charge.curve
        asks_for_time_0 = charge.at == "start" and not curve.is_constant
        if charge.activity is None or not (curve.falls_until or asks_for_time_0):
            continue
        bends = [time for piece in curve.pieces for time in (piece.start - 1, piece.start) if time >= 0]
        best = min(bends, key=curve.at)
        depth = curve.at(0) - curve.at(best)
        for mode in _charged_modes(charge, modes):
            if times[mode] == NO_TARGET or depth > depths[mode]:
                times[mode], at_finish[mode], depths[mode] = best, charge.at == "finish", depth
    return times, at_finish
