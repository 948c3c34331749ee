"""Charges: what an objective costs by activity, mode and time."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The time at which a charge's curve is read. "work" reads it once for each period that the activity
# works, and "end" at the makespan. "absence" is charged if the activity is left out, and is constant.
Moment: TypeAlias = Literal["start", "finish", "work", "end", "absence"]


class Piece(NamedTuple):
    """From the time `start` until the next piece, a curve is `value` + `slope` × (time − `start`)."""

    start: int
    value: float
    slope: float = 0.0

    def at(self, time: int) -> float:
        return self.value + self.slope * (time - self.start)


@dataclass(frozen=True)
class Curve:
    """A piecewise-linear function of whole times from 0 on. It may jump where a piece starts."""

    pieces: tuple[Piece, ...]  # by rising start, the first at 0

    @classmethod
    def constant(cls, value: float) -> "Curve":
        return cls((Piece(0, value),))

    @classmethod
    def table(cls, values: Sequence[float]) -> "Curve":
        """The values at the times 0, 1, …, the last of which goes on."""
        changes = [time for time in range(len(values)) if time == 0 or values[time] != values[time - 1]]
        return cls(tuple(Piece(time, values[time]) for time in changes))

    @classmethod
    def distance(cls, target: int, *, early: float = 0.0, late: float = 0.0) -> "Curve":
        """`early` for each period before the time `target`, and `late` for each period after it."""
        if target <= 0:
            return cls((Piece(0, late * -target, late),))
        return cls((Piece(0, early * target, 0.0 - early), Piece(target, 0.0, late)))

    @classmethod
    def one_except_at(cls, time: int) -> "Curve":
        """0 at `time`, and 1 at every other time."""
        if time < 0:
            return cls.constant(1.0)
        from_then_on = (Piece(time, 0.0), Piece(time + 1, 1.0))
        return cls(from_then_on if time == 0 else (Piece(0, 1.0), *from_then_on))

    @classmethod
    def total(cls, curves: Iterable["Curve"]) -> "Curve":
        """The sum of `curves`."""
        curves = list(curves)
        if len(curves) == 1:
            return curves[0]
        pieces = []
        for start in sorted({0, *(piece.start for curve in curves for piece in curve.pieces)}):
            parts = [curve.piece_at(start) for curve in curves]
            value = sum(part.at(start) for part in parts)
            slope = sum(part.slope for part in parts)
            pieces.append(Piece(start, float(value), float(slope)))
        return cls(tuple(pieces))

    def piece_at(self, time: int) -> Piece:
        return self.pieces[bisect_right(self.pieces, time, key=lambda piece: piece.start) - 1]

    def at(self, time: int) -> float:
        return self.piece_at(time).at(time)

    def at_times(self, times: NDArray[np.int64]) -> NDArray[np.float64]:
        starts, values, slopes = np.array(self.pieces, dtype=float).T
        piece = np.searchsorted(starts, times, side="right") - 1
        return np.asarray(values[piece] + slopes[piece] * (times - starts[piece]))

    def values(self, last: int) -> NDArray[np.float64]:
        """The values at the times 0 … `last`."""
        return self.at_times(np.arange(last + 1))

    def scaled(self, factor: float) -> "Curve":
        return Curve(
            tuple(Piece(start, factor * value, factor * slope) for start, value, slope in self.pieces)
        )

    def largest(self, last: int) -> float:
        """The greatest absolute value at the times 0 … `last`."""
        pieces = [piece for piece in self.pieces if piece.start <= last]
        ends = [piece.start - 1 for piece in pieces[1:]] + [last]
        return max(max(abs(piece.value), abs(piece.at(end))) for piece, end in zip(pieces, ends, strict=True))

    @property
    def is_constant(self) -> bool:
        first = self.pieces[0].value
        return all(piece.value == first and piece.slope == 0 for piece in self.pieces)

    @property
    def falls_until(self) -> int:
        """The time from which the curve never falls. No curve's last piece falls."""
        falling = (
            later.start
            for earlier, later in pairwise(self.pieces)
            if earlier.slope < 0 or later.value < earlier.at(later.start - 1)
        )
        return max(falling, default=0)

    @property
    def ever_rises(self) -> bool:
        jumps_up = any(later.value > earlier.at(later.start - 1) for earlier, later in pairwise(self.pieces))
        return jumps_up or any(piece.slope > 0 for piece in self.pieces)

    @property
    def prices(self) -> list[float]:
        """Numbers such that every value is a whole multiple of one of them.

        This holds for the curves that the constructors above give, since each of their sloped pieces
        reaches 0 at a whole time. It does not hold for a `total`.
        """
        return [piece.slope or piece.value for piece in self.pieces]


class Charge(NamedTuple):
    """The cost `curve`, read at the moment `at` of an activity, if that is performed in `mode`."""

    at: Moment
    curve: Curve
    activity: int | None = None  # its index; None for a charge at the end
    mode: int | None = None  # from 0; None for every mode

    def scaled(self, factor: float) -> "Charge":
        return self._replace(curve=self.curve.scaled(factor))
