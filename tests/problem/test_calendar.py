import datetime

import pytest

from psnp_opt import InputError, Problem
from psnp_opt.problem.calendar import Calendar

EASTER = {"start": "2027-03-20", "holidays": ["2027-03-26", "2027-03-29"], "workdays": ["2027-04-03"]}


def dated(calendar=EASTER, contract=None, **keys):
    activity = {"id": "A", "income": 1, "modes": [{"duration": 1}], **keys}
    return Problem.from_dict({"calendar": calendar, "activities": [activity], "contract": contract or {}})


def test_dates_are_the_working_days_in_order():
    days = [datetime.date(2027, 3, 20) + datetime.timedelta(n) for n in range(60)]
    worked = [
        d for d in days if (d.weekday() < 5 and str(d) not in EASTER["holidays"]) or str(d) == "2027-04-03"
    ]
    calendar = Calendar.from_dict(EASTER)
    assert [calendar.date(t) for t in range(len(worked))] == worked
    assert [calendar.finish_date(t + 1) for t in range(len(worked))] == worked
    assert [calendar.start_of(day) for day in days] == [sum(each < day for each in worked) for day in days]
    assert [calendar.close_of(day) for day in days] == [sum(each <= day for each in worked) for day in days]


@pytest.mark.parametrize(
    ("period", "times"), [("day", (6, 6, 7, 7)), ("hour", (48, 48, 56, 56)), ("week", (2, 1, 1, 1))]
)
def test_a_date_is_the_start_or_the_close_of_its_day(period, times):
    keys = ("release", "latest_start", "due", "deadline")
    (activity,) = dated(
        {"start": "2027-03-01", "period": period}, **dict.fromkeys(keys, "2027-03-09")
    ).activities
    assert tuple(getattr(activity, key) for key in keys) == times


def test_months_delays_and_years():
    payment = {"model": "progress", "period": "month", "delay": "30 days", "retention_delay": 2}
    problem = dated(contract={"rates_per": "year", "discount_rate": 0.08, "payment": payment})
    timing, date = problem.timing, problem.calendar.date
    assert [str(date(timing.billing_date(t, 99))) for t in (0, 6, 7)] == [
        "2027-04-01",
        "2027-04-01",
        "2027-05-03",
    ]
    assert (str(date(timing.receipt_date(6))), str(date(timing.close(6)))) == ("2027-05-03", "2027-05-05")
    assert timing.discount(6) == pytest.approx(1.08 ** (-10 / 365))


@pytest.mark.parametrize(
    ("calendar", "contract", "keys", "cause"),
    [
        (
            None,
            {},
            {"due": "2027-03-09"},
            r"activities\[0\] \('A'\).due: the date 2027-03-09 needs a calendar",
        ),
        (None, {"rates_per": "year"}, {}, "contract.rates_per: 'year' needs a calendar"),
        (None, {"payment": {"delay": "30 days"}}, {}, "contract.payment.delay: '30 days' needs a calendar"),
        (EASTER, {}, {"due": "2027-02-30"}, "there is no day 2027-02-30"),
        (
            EASTER,
            {"deadline": "2026-01-01"},
            {},
            "contract.deadline: 2026-01-01 is before the calendar's start",
        ),
        ({"start": "1 March"}, {}, {}, "calendar.start: must be a date such as"),
        (EASTER, {"payment": {"delay": "a month"}}, {}, "contract.payment.delay: must be whole periods"),
        (EASTER, {"payment": {"delay": -1}}, {}, "contract.payment.delay: must be at least 0"),
        (EASTER, {"payment": {"retention": 5}}, {}, "contract.payment.retention: must be at most 1"),
        (EASTER, {"early_bonus": 5}, {}, "contract.early_bonus: a bonus needs the contract's 'due'"),
        (
            EASTER,
            {"payment": {"model": "milestones", "amounts": {"end": 1}, "earned": "spread"}},
            {},
            "earned: the payment model",
        ),
    ],
)
def test_a_bad_term_is_named_with_its_place(calendar, contract, keys, cause):
    with pytest.raises(InputError, match=cause):
        dated(calendar, contract, **keys)


def test_a_new_key_at_its_default_leaves_a_problem_in_format_1():
    plain = dated(None, {"payment": {"model": "lump-sum"}})
    same = plain.with_terms({"limits": {}, "contract": {"overhead": 0, "payment": {"delay": 0, "prepay": 0}}})
    assert (same.to_dict(), same.fingerprint) == (plain.to_dict(), plain.fingerprint)
    assert plain.to_dict()["format"] == 1


def test_a_limit_on_cash_needs_a_deadline():
    with pytest.raises(InputError, match=r"set a deadline.*a limit on peak-debt can make waiting pay"):
        dated(None).with_terms({"limits": {"peak-debt": 5}})
