import io
import warnings
from itertools import pairwise

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from reports.samples import (
    FAMILIES,
    NAMES,
    credit_front,
    drawn_at_random,
    exact,
    hospital,
    instant,
    kiosk,
    large,
    mixed,
    named,
    rough,
    yard,
)

from psnp_opt import InputError, Result, plots
from psnp_opt.results.record import HistoryEntry


def axes(**options):
    return Figure().add_subplot(**options)


def drawn(ax, label):
    (artist,) = [each for each in ax.get_children() if each.get_label() == label]
    return artist


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def spans(boxes):
    return [tuple(path.get_extents().intervalx) for path in boxes.get_paths()]


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_is_drawn_on_the_given_axes(name):
    result, figure = exact(name), Figure()
    wanted = [plots.gantt, plots.resources, plots.cash, plots.convergence]
    for plot, ax in zip(
        wanted + [plots.front] * (len(result.objectives) > 1), figure.subplots(5), strict=False
    ):
        assert plot(result, ax) is ax and ax.has_data()
    figure.draw_without_rendering()


def test_without_axes_one_figure_is_made_and_no_setting_changes():
    pyplot.get_backend()
    settings, figures = dict(matplotlib.rcParams), pyplot.get_fignums()
    plots.cash(yard(), axes())
    ax = plots.front(exact("three-criteria-1.json"))
    ax.figure.savefig(io.BytesIO())
    assert ax.name == "3d" and ax.get_zlabel() == "npv (higher is better)"
    assert pyplot.get_fignums() == [*figures, ax.figure.number] and dict(matplotlib.rcParams) == settings
    pyplot.close(ax.figure)


def test_the_gantt_chart_shows_work_interruptions_due_dates_and_payments():
    ax = plots.gantt(yard(), axes())
    assert spans(drawn(ax, "Work")) == [(0, 1), (2, 3), (2, 4), (1, 1)]
    assert drawn(ax, "Interrupted").get_segments()[0].tolist() == [[0, 0], [3, 0]]
    assert list(drawn(ax, "Due, missed").get_xdata()) == [2]
    assert ax.collections[-1].get_offsets()[:, 0].tolist() == [3, 4]
    assert [text.get_text() for text in ax.get_yticklabels()] == ["Dig", "B", "C", "Payments"]


def test_each_mode_has_its_own_bars_in_the_chosen_solution():
    result = exact("negotiation-1.json")
    ax, done = plots.gantt(result, axes(), solution=2), result.solutions[1].schedule.values()
    for mode in (1, 2):
        assert spans(drawn(ax, f"Mode {mode}")) == [each.segments[0] for each in done if each.mode == mode]


def test_a_long_gantt_chart_names_every_activity_without_overlap():
    ax = plots.gantt(large())
    ax.figure.draw_without_rendering()
    labels = ax.get_yticklabels()[:-1]
    pyplot.close(ax.figure)
    pitch = min(abs(a - b) for a, b in pairwise(each.get_window_extent().y0 for each in labels))
    assert len(labels) == 120 and 6 <= labels[0].get_size() <= pitch * 72 / ax.figure.dpi


def test_use_is_shown_against_own_and_total_capacity():
    ax = plots.resources(yard(), axes())
    levels = {name: drawn(ax, name).get_data().values.tolist() for name in legend(ax)}
    assert levels == {
        "Use": [3, 0, 4, 1],
        "Hired": [3, 0, 4, 1],
        "Own capacity": [2],
        "Total capacity": [5, 5, 4],
    }
    assert drawn(ax, "Hired").get_data().baseline.tolist() == [2, 0, 2, 1]


def test_cash_is_the_balance_with_interest():
    assert drawn(plots.cash(yard(), axes()), "Balance").get_ydata() == pytest.approx([0, 0, 0, -100, 338])


def test_a_front_shows_found_points_exact_points_and_the_bound_together():
    found, truth = rough("tardiness-spread-1.json"), exact("tardiness-spread-1.json")
    ax = plots.front(found, axes(), reference=truth)
    assert legend(ax) == ["No plan lies here", "Exact front", "Found (guess)"]
    for label, result in (("Found (guess)", found), ("Exact front", truth)):
        assert list(map(tuple, drawn(ax, label).get_offsets().tolist())) == result.points


def test_convergence_climbs_to_the_best_value_under_the_bound():
    history = [HistoryEntry(seconds=t, evaluations=10 * t, values=(v,)) for t, v in ((1, 100), (2, 230))]
    result = yard().model_copy(update={"history": history, "evaluations": 50, "bound": 250.0})
    ax = plots.convergence(result, axes(), by="evaluations")
    assert drawn(ax, "enumeration").get_xydata().tolist() == [[10, 100], [20, 230], [50, 230]]
    assert list(drawn(ax, "Bound").get_ydata()) == [250, 250]


def test_a_fronts_convergence_is_its_share_of_the_hypervolume():
    found, truth = rough("negotiation-1.json"), exact("negotiation-1.json")
    shares = list(drawn(plots.convergence(found, axes(), reference=truth), "guess").get_ydata())
    assert shares == sorted(shares) and shares[0] < shares[-1] == pytest.approx(0.7032, abs=1e-4)


@pytest.mark.filterwarnings("ignore:Glyph")  # not every machine has a font for every script
@pytest.mark.parametrize("plot", [plots.gantt, plots.resources])
def test_names_are_drawn_as_they_were_typed(plot):
    ax = plot(named((*NAMES, "a\x1b\n")), Figure(figsize=(8, 8)).add_subplot())
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := io.StringIO(), format="svg")
    texts = {text.get_text() for text in (*ax.get_yticklabels(), *ax.texts)}
    assert texts >= {*NAMES, "a\\x1b\\n"}
    assert ">$x_$<" in picture.getvalue() and "<script>" not in picture.getvalue()


def test_letters_missing_from_the_usual_font_come_from_another():
    ax = plots.gantt(named(("⌖ site",)), axes())  # in the STIX font that comes with Matplotlib
    with warnings.catch_warnings(action="error"):
        ax.figure.savefig(io.BytesIO())
    assert len(ax.get_yticklabels()[0].get_fontfamily()) == 2


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plots.gantt(Result(status="infeasible").of(yard().problem)), "no plan to show"),
        (lambda: plots.cash(yard(), solution=0), "no solution 0, only 1 to 1"),
        (lambda: plots.resources(yard(), resource="crw"), "did you mean 'crew'"),
        (lambda: plots.front(yard()), "two or three objectives"),
        (lambda: plots.front(named(), axes(projection="3d")), "flat axes"),
        (lambda: plots.convergence(yard().model_copy(update={"history": ()})), "no history"),
        (lambda: plots.convergence(yard(), by="second"), "did you mean 'seconds'"),
    ],
)
def test_what_cannot_be_drawn_is_refused_and_leaves_no_figure(draw, cause):
    figures = pyplot.get_fignums()
    with pytest.raises(InputError, match=cause):
        draw()
    assert pyplot.get_fignums() == figures


@pytest.mark.filterwarnings("error")
def test_any_problem_is_drawn_without_a_warning():
    for result in (instant(), *drawn_at_random(range(6)), *mixed(range(5))):
        for plot in (plots.gantt, plots.resources, plots.cash, plots.convergence, plots.front):
            if plot is not plots.front or len(result.objectives) > 1:
                ax = plot(result, axes())
                assert np.isfinite(ax.viewLim.extents).all() and ax.viewLim.width > 0


def test_cash_is_drawn_to_the_close_against_the_credit_limit():
    ax = plots.cash(kiosk(), axes())
    assert drawn(ax, "Balance").get_xydata()[-1].tolist() == [11, 160]
    assert list(drawn(ax, "Credit limit").get_ydata()) == [-900, -900]
    assert drawn(ax, "Peak debt").get_xydata().tolist() == [[4, -840]]
    assert max(drawn(ax, "Retention outstanding").get_ydata()) == pytest.approx(100)
    assert ax.get_title("left").startswith("Peak debt 840.00 on 2027-03-03")


@pytest.mark.parametrize("plot", [plots.gantt, plots.resources, plots.cash])
def test_with_a_calendar_each_tick_is_the_date_of_its_period(plot):
    ax, calendar = plot(hospital(), axes()), hospital().problem.calendar
    ticks = {int(text.get_position()[0]): text.get_text() for text in ax.get_xticklabels()}
    assert len(ticks) > 2
    assert all(
        text == f"{calendar.date(t):%b %Y}" != f"{calendar.date(t - 1):%b %Y}" for t, text in ticks.items()
    )


def test_the_gantt_chart_shows_the_baseline():
    assert spans(drawn(plots.gantt(kiosk(), axes()), "Baseline")) == [(0, 2), (1, 3), (3, 3)]


def test_a_front_of_npv_and_peak_debt_is_drawn_as_npv_by_credit():
    ax = plots.front(credit_front(), axes())
    steps = drawn(ax, "Best NPV found within this credit").get_xydata().tolist()
    assert steps[:3] == [[360, 110], [840, 110], [840, 160]] and "credit" in ax.get_xlabel()


def test_a_lexicographic_result_has_a_convergence_but_no_front():
    result = exact("tardiness-spread-1.json").model_copy(update={"lexicographic": True})
    assert plots.convergence(result, axes()).get_ylabel() == "npv (higher is better)"
    with pytest.raises(InputError, match="no front"):
        plots.front(result, axes())
