"""The content of the template workbook."""

PROBLEM = {
    "name": "My project",
    "resources": [{"id": "crew", "capacity": 5}, {"id": "steel", "kind": "nonrenewable", "capacity": 12}],
    "activities": [
        {
            "id": "A",
            "name": "Dig",
            "income": 900,
            "modes": [{"duration": 2, "cost": 500, "uses": {"crew": 4}}],
        },
        {
            "id": "B",
            "name": "Build",
            "income": 2000,
            "modes": [
                {"duration": 3, "cost": 1500, "uses": {"crew": 5, "steel": 8}},
                {"duration": 5, "cost": 1200, "uses": {"crew": 3, "steel": 8}},
            ],
        },
        {
            "id": "C",
            "name": "Fit",
            "income": 700,
            "modes": [{"duration": 2, "cost": 400, "uses": {"crew": 2}}],
        },
    ],
    "links": [
        {"from": "A", "to": "B"},
        {"from": "A", "to": "C"},
        {"from": "B", "to": "C", "type": "SS", "lag": 1},
    ],
    "events": [{"id": "roof", "after": ["A", "B"]}],
    "contract": {"deadline": 15, "discount_rate": 0.01, "payment": {"model": "at-events"}},
    "objectives": ["npv"],
}
# Rows of the Terms sheet that wait for a value, with their notes.
OPTIONAL_TERMS = {
    "contract.borrowing_rate": "Interest on a negative balance",
    "contract.overhead": "A cost in every period until the end",
    "contract.due": "The time or date from which bonus and penalty count",
    "contract.early_bonus": "For each period before the due time",
    "contract.late_penalty": "For each period after the due time",
    "contract.in_cash": "delay-penalty, hire-cost: those that are paid as cash",
    "contract.rates_per": "period, or year with a calendar",
    "contract.payment.period": "For the model progress: a number of periods, or month with a calendar",
    "contract.payment.earned": "finish, or spread over the periods worked",
    "contract.payment.prepay": "The share of all bills that is received at the start, such as 10%",
    "contract.payment.delay": "From a bill to its receipt: a number of periods, or 30 days with a calendar",
    "contract.payment.retention": "The share of each bill that is held back, such as 5%",
    "contract.payment.retention_delay": "How much later than the last bill it is released",
    "limits.peak-debt": "The credit limit. Other objectives are limited in the same way",
    "calendar.start": "A date. With it, times may be dates",
    "calendar.period": "day, hour or week",
    "calendar.weekdays": "Such as mon-fri",
    "calendar.holidays": "Dates, separated by semicolons",
}
GUIDE = [
    ("Sheet", "How to fill it in"),
    ("Tasks", "A row for each activity and mode. Only ID and Duration are needed."),
    ("Tasks", "Times are whole periods from 0. With calendar.start on the Terms sheet, they may be dates."),
    ("Tasks", "Predecessors: A, B; with a type and a lag: AFS+2, BSS-1. The types are FS, SS, FF and SF."),
    ("Tasks", "A link with a maximum lag: AFS+2 max 5."),
    ("Tasks", "A column for each resource, headed by its ID, holds the units that the mode uses."),
    ("Tasks", "Release and Latest start limit the start, and Deadline limits the finish."),
    ("Tasks", "Due and Weight are for tardiness. Preemptive is yes or no; Max interruptions limits it."),
    ("Resources", "Kind: renewable (per period) or nonrenewable (in total). A capacity by period: 7; 7; 4."),
    ("Resources", "Use above Own costs Hire cost for each unit and period."),
    ("Events", "Optional. An event happens when the last activity in After finishes."),
    ("Terms", "A key and its value on each row. A row with no value is not used."),
    (
        "Terms",
        "Objectives: npv, makespan, tardiness, peak-debt, ... Rates are per period unless rates_per is year.",
    ),
    ("Terms", "Other keys of the contract: compounding, costs_paid, holding_rate, client_revenue."),
    ("Terms", "Payment models: at-events, lump-sum, equal-intervals, progress, milestones, negotiated."),
]
