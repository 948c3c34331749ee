"""Problems written in Python."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.records import native

from .measure_functions import terms_of_function
from .problem import Problem
from .validation import warn_about_rates

Profile = float | Iterable[float]
Ids = str | int | Iterable[str | int]
Day = datetime.date | str  # text is written like 2027-03-01


class ProblemBuilder:
    """Collects a problem part by part, under the names of the problem file. `build` validates it.

    NumPy and pandas values are taken wherever a number, a list or a mapping is. An id is text, and a
    whole number stands for its digits. With a `calendar`, a date may stand for a time.

    >>> depot = ProblemBuilder("Depot")
    >>> crew = depot.renewable("crew", capacity=5)
    >>> dig = depot.activity("dig", duration=3, cost=980, income=1225, uses={crew: 4})
    >>> pour = depot.activity("pour", after=dig, income=900)
    >>> depot.mode(pour, duration=1, cost=700, uses={crew: 5})
    >>> depot.mode(pour, duration=2, cost=500, uses={crew: 2})
    >>> depot.contract(deadline=10, discount_rate=0.01)
    >>> depot.payment("progress", period=4, delay=2, retention=0.05)
    >>> depot.limit("peak-debt", 1800)
    >>> depot.build("npv")
    <Problem 'Depot': 2 activities, npv>

    Args:
        name: The problem's name.
    """

    def __init__(self, name: str = "") -> None:
        self._data: dict[str, Any] = _given(name=native(name) or None)
        self._activities: dict[str, dict[str, Any]] = {}
        self._functions: dict[str, tuple[Callable[[str, int, int], float], str]] = {}  # by measure

    def renewable(
        self, id: str | int, capacity: Profile, *, own: Profile | None = None, hire_cost: float | None = None
    ) -> str:
        """Add a resource that is limited in each period.

        Args:
            id: Its id.
            capacity: A number, or a list for periods 0, 1, … whose last value goes on.
            own: The units that need no hiring, in the same form.
            hire_cost: The cost of each further unit for one period.

        Returns:
            The id, as text.
        """
        self._add("resources", id=_id(id), capacity=_listed(capacity), own=_listed(own), hire_cost=hire_cost)
        return _id(id)

    def nonrenewable(self, id: str | int, capacity: float) -> str:
        """Add a resource that is limited in total.

        Args:
            id: Its id.
            capacity: The amount for the whole project.

        Returns:
            The id, as text.
        """
        self._add("resources", id=_id(id), kind="nonrenewable", capacity=capacity)
        return _id(id)

    def activity(
        self,
        id: str | int,
        *,
        duration: int | None = None,
        cost: float | None = None,
        uses: Mapping[str, float] | None = None,
        after: Ids | None = (),
        name: str | None = None,
        income: float | None = None,
        release: int | Day | None = None,
        due: int | Day | None = None,
        weight: float | None = None,
        preemptive: bool | None = None,
        latest_start: int | Day | None = None,
        deadline: int | Day | None = None,
        max_interruptions: int | None = None,
        earliness_weight: float | None = None,
        min_run: int | None = None,
        optional: bool | None = None,
        requires: Ids | None = None,
        calendar: str | None = None,
        cost_delay: int | str | None = None,
    ) -> str:
        """Add an activity. `duration`, `cost` and `uses` give its first mode, and `mode` adds modes.

        Args:
            id: Its id.
            duration: The periods that it works.
            cost: The mode's cost.
            uses: The mode's demand, by resource.
            after: One or several activities that finish before it starts.
            name: For people to read.
            income: What the client pays for it.
            release: No start before this time.
            due: A finish after this time counts as tardiness.
            weight: The weight of its tardiness.
            preemptive: Whether it may stop and resume.
            latest_start: No start after this time.
            deadline: No finish after this time.
            max_interruptions: How often a preemptive activity may stop and resume.
            earliness_weight: The weight of its earliness, a finish before `due`.
            min_run: The least periods that a preemptive activity works without an interruption.
            optional: Whether it may be left out.
            requires: One or several activities that must be performed if this one is.
            calendar: The name of the working calendar that it keeps to.
            cost_delay: How much later its cost is paid, in place of the contract's `cost_delay`.

        Returns:
            The id, as text.
        """
        id = _id(id)
        times = {"release": release, "latest_start": latest_start, "due": due, "deadline": deadline}
        breaks = {"preemptive": preemptive, "max_interruptions": max_interruptions, "min_run": min_run}
        presence = {"optional": optional, "requires": _ids(requires) or None}
        money = {
            "income": income,
            "weight": weight,
            "earliness_weight": earliness_weight,
            "cost_delay": cost_delay,
        }
        terms = {"name": name, "calendar": calendar, **money, **times, **breaks, **presence}
        self._activities[id] = self._add("activities", id=id, modes=[], **terms)
        if first := _mode(duration, cost, uses):
            self._activities[id]["modes"].append(first)
        for source in _ids(after):
            self.link(source, id)
        return id

    def mode(
        self,
        activity: str | int,
        *,
        duration: int,
        cost: float | None = None,
        uses: Mapping[str, float] | None = None,
    ) -> None:
        """Add a mode to an activity.

        Args:
            activity: The activity's id.
            duration: The periods that it works in this mode.
            cost: The mode's cost.
            uses: The mode's demand, by resource.

        Raises:
            InputError: If the activity has not been added.
        """
        self._activity(activity, "its modes")["modes"].append(_mode(duration, cost, uses))

    def fix(
        self,
        activity: str | int,
        *,
        mode: int | None = None,
        start: int | Day | None = None,
        segments: Iterable[tuple[int, int]] | None = None,
    ) -> None:
        """Hold what is decided already about an activity.

        Args:
            activity: The activity's id.
            mode: Its mode, counted from 1.
            start: Its start.
            segments: In place of `start`, the spans `(from, to)` in which it works.

        Raises:
            InputError: If the activity has not been added.
        """
        fixing = _given(mode=mode, start=start, segments=_listed(segments))
        self._activity(activity, "fixing it").setdefault("fixed", {}).update(fixing)

    def link(
        self,
        source: str | int,
        target: str | int,
        type: Literal["FS", "SS", "FF", "SF"] = "FS",
        lag: int | None = 0,
        *,
        max_lag: int | None = None,
        calendar: str | None = None,
    ) -> None:
        """Add a precedence relation: first + `lag` ≤ second ≤ first + `max_lag`.

        Args:
            source: The activity whose start or finish is "first".
            target: The activity whose start or finish is "second".
            type: S for the start or F for the finish of `source`, and then of `target`.
            lag: The minimum lag. Beside a `max_lag`, None sets no minimum.
            max_lag: The maximum lag.
            calendar: The name of the working calendar whose periods the lags count.
        """
        ends, lag = {"from": _id(source), "to": _id(target)}, native(lag)
        link = self._add(
            "links",
            **ends,
            type=None if type == "FS" else type,
            lag=lag or None,
            max_lag=max_lag,
            calendar=calendar,
        )
        if lag is None and max_lag is not None:
            link["lag"] = None

    def event(self, id: str | int, *, after: Ids) -> str:
        """Add an event, to which payments can be tied.

        Args:
            id: Its id.
            after: One or several activities. The event happens when the last of them finishes.

        Returns:
            The id, as text.
        """
        self._add("events", id=_id(id), after=_ids(after))
        return _id(id)

    def choice(self, activities: Ids, *, min: int | None = None, max: int | None = None) -> None:
        """Say how many of some optional activities are performed.

        Args:
            activities: Their ids.
            min: The least number; 1 by default.
            max: The greatest number; 1 by default.
        """
        self._add("choices", activities=_ids(activities), min=min, max=max)

    def measure(
        self,
        name: str,
        terms: Iterable[Mapping[str, Any]] | Callable[[str, int, int], float],
        *,
        at: Literal["start", "finish", "work"] = "finish",
        sense: Literal["min", "max"] = "min",
    ) -> str:
        """Add an objective of your own.

        Args:
            name: Its name, which serves wherever a built-in objective's does.
            terms: Terms as a problem file has them. Or a function `(activity, mode, time)` that gives what
                an activity adds in a mode, counted from 1. `build` calls it for every time up to the
                contract's deadline, which must be set, and keeps the values as terms.
            at: For a function: whether its time is the activity's start, its finish, or each period worked.
            sense: Whether the measure is minimised or maximised.

        Returns:
            The name.
        """
        self._functions.pop(name, None)
        if callable(terms):
            self._functions[name], terms = (terms, at), []
        self._data.setdefault("measures", {})[name] = {"sense": sense, "terms": _listed(terms)}
        return name

    def work_calendar(self, name: str, **keys: Any) -> str:
        """Add a working calendar, which activities and links can name.

        Args:
            name: Its name.
            **keys: `pattern`, `weekdays`, `holidays`, `workdays`, `shifts` or `shifts_on`, as in a file.

        Returns:
            The name.
        """
        self._data.setdefault("work_calendars", {})[name] = _given(**{k: _listed(x) for k, x in keys.items()})
        return name

    def calendar(
        self,
        start: Day,
        *,
        period: Literal["day", "hour", "week"] | None = None,
        weekdays: Iterable[str] | None = None,
        holidays: Iterable[Day] | None = None,
        workdays: Iterable[Day] | None = None,
        hours_per_day: int | None = None,
    ) -> None:
        """Set the calendar, which gives each period a date.

        Args:
            start: Time 0 is the first working day from this date on.
            period: The length of a period in working time; a day by default.
            weekdays: The working days, such as "mon"; Monday to Friday by default.
            holidays: Further days without work.
            workdays: Days that are worked although their weekday is not.
            hours_per_day: The periods in a day if they are hours; 8 by default.
        """
        days = {"weekdays": _listed(weekdays), "holidays": _listed(holidays), "workdays": _listed(workdays)}
        self._data["calendar"] = _given(start=start, period=period, hours_per_day=hours_per_day, **days)

    def contract(self, **terms: Any) -> None:
        """Set terms of the contract.

        Args:
            **terms: Keys of a problem file's `contract`, such as `deadline`, `discount_rate` and `overhead`.
        """
        self._data.setdefault("contract", {}).update(_terms(terms))

    def payment(self, model: str, **terms: Any) -> None:
        """Set the payment model and its terms, as in `payment("progress", period=4, delay=2)`.

        Args:
            model: The name of a payment model.
            **terms: Other keys of a problem file's `contract.payment`.
        """
        self.contract(payment={"model": model, **_terms(terms)})

    def limit(self, objective: str, value: float) -> None:
        """Allow only plans that are no worse than a limit. The limit on "peak-debt" is the credit limit.

        Args:
            objective: Any objective, optimised or not.
            value: Its worst allowed value.
        """
        self._data.setdefault("limits", {})[objective] = value

    def weight(self, objective: str, value: float) -> None:
        """Add a term to the objective "weighted-sum".

        Args:
            objective: Any other objective. It counts in its own sense.
            value: Its weight.
        """
        self._data.setdefault("weights", {})[objective] = value

    def build(self, *objectives: str | Iterable[str]) -> Problem:
        """Validate all that was added.

        Args:
            *objectives: Their names, or a list of them. The default is "weighted-sum" where there are
                weights, else "npv" where there is cash, else "makespan".

        Returns:
            The problem. Later calls of the builder do not change it.

        Raises:
            InputError: If the problem is not valid. The message gives the place and the cause.
        """
        names = [name for each in objectives for name in _ids(each)]
        problem = Problem.from_dict(self._with_functions_as_terms() | _given(objectives=names or None))
        warn_about_rates(problem)
        return problem

    def _with_functions_as_terms(self) -> dict[str, Any]:
        if not self._functions:
            return self._data
        # A limit on cash may need the measures, so the activities and the deadline are read without it.
        project = Problem.from_dict({**self._data, "limits": {}, "weights": {}})
        measures = dict(self._data["measures"])
        for name, (function, at) in self._functions.items():
            measures[name] = measures[name] | {"terms": terms_of_function(project, name, function, at)}
        return self._data | {"measures": measures}

    def _add(self, key: str, /, **fields: Any) -> dict[str, Any]:
        self._data.setdefault(key, []).append(item := _given(**fields))
        return item

    def _activity(self, id: str | int, purpose: str) -> dict[str, Any]:
        if _id(id) not in self._activities:
            raise InputError(f"add the activity {_id(id)!r} before {purpose}")
        return self._activities[_id(id)]


def _given(**fields: Any) -> dict[str, Any]:
    return {key: native(value) for key, value in fields.items() if value is not None}


def _mode(duration: object, cost: object, uses: object) -> dict[str, Any]:
    return _given(duration=duration, cost=cost, uses=_by_id(uses))


def _terms(terms: dict[str, Any]) -> dict[str, Any]:
    """Terms whose shape depends on their key, since a pandas series may be a list or a mapping."""
    shapes = {"amounts": _by_id, "events": _ids, "in_cash": _ids}
    return {key: shapes[key](x) if key in shapes and x is not None else x for key, x in terms.items()}


def _listed(value: Any) -> Any:
    """Any iterable, such as an array, a series or a range, as a list. Other values stay as they are."""
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return native(value)
    return native(value.to_numpy() if hasattr(value, "to_numpy") else list(value))


def _by_id(amounts: Any) -> Any:
    return {_id(key): amount for key, amount in amounts.items()} if hasattr(amounts, "items") else amounts


def _id(value: object) -> str:
    value = native(value)
    # pandas turns whole numbers into floats in a row or a column that has any.
    if type(value) is int or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    if not isinstance(value, str):
        raise InputError(f"an id must be text or a whole number, not {shown(value)}")
    return value


def _ids(ids: object) -> list[str]:
    items = [] if ids is None else _listed([*ids] if isinstance(ids, Mapping) else ids)
    return [_id(each) for each in (items if isinstance(items, list) else [items])]
