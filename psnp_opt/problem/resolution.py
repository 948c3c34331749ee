"""When two values of an objective are equal."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from psnp_opt.base.records import exact

RELATIVE_TOLERANCE = 1e-6
_MOST_STEPS = 10**7  # between the finest price and the largest; no solver keeps more digits apart


@dataclass(frozen=True)
class Resolution:
    """How finely one objective's values are told apart.

    On a grid (`on_grid`), every value is a whole multiple of `step` and values compare exactly.
    Otherwise two values are equal when they are within `step`.
    """

    step: float
    on_grid: bool

    @property
    def tolerance(self) -> float:
        """The largest difference between equal values; on a grid, only floating-point noise."""
        return self.step * 1e-3 if self.on_grid else self.step

    @property
    def solver_tolerance(self) -> float:
        """The most by which a solver's rounding may misjudge a value."""
        return self.tolerance if self.on_grid else self.step / 10

    def round_up(self, obj: float) -> float:
        """The strongest lower bound that follows from the lower bound `obj`."""
        if not self.on_grid or math.isinf(obj):
            return obj
        return float(math.ceil(obj / self.step - 1e-3) * exact(self.step))

    def round_down(self, limit: float) -> float:
        """The tightest limit that allows the same values as `limit`."""
        return -self.round_up(-limit)

    def above(self, obj: float) -> float:
        """A lower bound on every value that is greater than `obj`."""
        if math.isinf(obj):
            return obj
        if self.on_grid:
            return float((math.floor(obj / self.step + 1e-3) + 1) * exact(self.step))
        return math.nextafter(obj, math.inf)


def resolution_of_prices(prices: Iterable[Fraction]) -> Resolution:
    """The resolution of a sum of whole multiples of `prices`."""
    sizes = [abs(price) for price in prices if price] or [Fraction(1)]
    step = Fraction(math.gcd(*(p.numerator for p in sizes)), math.lcm(*(p.denominator for p in sizes)))
    if max(sizes) / step > _MOST_STEPS:
        return Resolution(RELATIVE_TOLERANCE * float(max(sizes)), on_grid=False)
    return Resolution(float(step), on_grid=True)
