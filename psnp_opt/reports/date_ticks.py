"""Ticks for an axis of working time that is labelled with dates. The plots and the report share them."""

from collections.abc import Iterator

import numpy as np

from psnp_opt.problem.calendar import Calendar

_MOST_TICKS = 40
_DAY, _MONTH, _YEAR = "{0.day} {0:%b %Y}", "{0:%b %Y}", "{0:%Y}"


def date_ticks(calendar: Calendar, last: int) -> Iterator[list[tuple[int, str]]]:
    """Lists of (time, label) up to `last`, from days to decades. An axis takes the first that fits."""
    dates = calendar.dates(np.arange(last + 1))
    days, months = dates.astype(np.int64), dates.astype("datetime64[M]").astype(np.int64)
    mondays = days + 3  # day 0 is a Thursday
    units = [(days, _DAY), (mondays // 7, _DAY), (mondays // 14, _DAY)]
    units += [(months // size, _MONTH) for size in (1, 2, 3, 6)]
    units += [(months // (12 * size), _YEAR) for size in (1, 2, 5, 10)]
    for numbers, style in units:
        times = np.unique(numbers, return_index=True)[1].tolist()
        if len(times) > 2 and times[1] < 0.8 * (times[2] - times[1]):  # the first unit is only a part
            del times[0]
        if 2 <= len(times) <= _MOST_TICKS:
            yield [(time, style.format(dates[time].item())) for time in times]
