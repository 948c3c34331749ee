"""The report, driven in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from reports.samples import (
    NAMES,
    bargained,
    credit_front,
    drawn_at_random,
    exact,
    hospital,
    instant,
    kiosk,
    large,
    mixed,
    named,
    of_format_3,
    studio,
    yard,
)

from psnp_opt import report

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")

pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on PATH")


@pytest.fixture(scope="module")
def browser():
    assert CHROMIUM, "CI must install Chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[f"--disable-{x}" for x in QUIET])


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a result's report. Any script error, dialogue or request for another file fails the test."""
    page, path, trouble = browser.new_page(offline=True), tmp_path / "report.html", []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def open_report(result):
        report(result.problem, result, path, reference=result)
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert trouble == []


def point(page, number):
    return page.locator(f'#front .point[aria-label^="Plan {number}:"]')


def pictures(page):
    return [page.inner_html(f"#{part}") for part in ("gantt", "resources", "cash", "payments")]


def starts(page):
    return [int(text) for text in page.locator("#schedule td:nth-child(3)").all_text_contents()]


def test_clicking_a_point_shows_its_plan(visit):
    result = exact("negotiation-1.json")
    page = visit(result)
    point(page, 1).click()
    before = pictures(page)
    point(page, 7).click()
    expect(page.locator("#plan-number")).to_have_text("7")
    expect(page.locator("#plan-values")).to_contain_text("1,543.94")
    assert all(old != new for old, new in zip(before, pictures(page), strict=True))
    assert starts(page) == [each.start for each in result.solutions[6].schedule.values()]
    page.reload()
    expect(page.locator("#plan-number")).to_have_text("7")


def test_the_keyboard_reaches_the_points_of_a_large_front(visit):
    page = visit(large())
    assert (page.locator("#front .point").count(), page.locator("#gantt .bar").count()) == (200, 120)
    page.keyboard.press("Tab")
    for key, number in (("ArrowLeft", "2"), ("PageDown", "12"), ("End", "200"), ("ArrowLeft", "200")):
        page.keyboard.press(key)
        expect(page.locator("#plan-number")).to_have_text(number)
    expect(point(page, 200)).to_be_focused()


def test_three_objectives_are_seen_in_pairs_and_chosen_from_the_list(visit):
    page = visit(exact("three-criteria-1.json"))
    page.get_by_label("hire-cost by delay-penalty").check()
    expect(page.locator("#front")).to_contain_text("delay-penalty (lower is better)")
    page.locator("#plans tbody tr").nth(5).click()
    expect(point(page, 6)).to_have_attribute("aria-selected", "true")


def test_one_plan_and_one_deal_fit_a_phone(visit):
    for result in (yard(), bargained(), kiosk()):
        page = visit(result)
        page.set_viewport_size({"width": 380, "height": 700})
        expect(page.locator("#gantt .name")).to_have_count(3)
        assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_names_stay_text(visit):
    names = [*NAMES, "<img src=x onerror=alert(1)>"]
    page = visit(named(tuple(names)))
    assert page.locator("h1").text_content() == " ".join(names)
    for cells in ("#schedule td:first-child", "#payments tbody td:nth-child(2)", "#resources .name title"):
        assert page.locator(cells).all_text_contents() == names
    assert page.locator("#x, img").count() == 0


def test_any_problems_page_draws_every_activity(visit):
    for result in (instant(), *drawn_at_random(range(10))):
        page = visit(result)
        assert starts(page) == [each.start for each in result.best.schedule.values()]
        assert "NaN" not in page.inner_html("main") and "undefined<" not in page.inner_html("#plan")


def test_a_page_is_drawn_under_any_terms_of_format_2(visit):
    for result in mixed(range(6)):
        page, frame = visit(result), result.frame().query("solution == 1")
        finishes = frame["finish_date" if result.problem.calendar else "finish"].astype(str).tolist()
        assert page.locator("#schedule td:nth-child(4)").all_text_contents() == finishes
        assert "NaN" not in page.inner_html("main") and "undefined" not in page.inner_html("#plan")


def test_a_contracts_page_shows_dates_the_baseline_and_the_credit_limit(visit):
    page = visit(kiosk())
    expect(page.locator("#changes")).to_contain_text("Finish2027-03-012027-03-02+1 working day")
    expect(page.locator("#baseline")).to_contain_text("The baseline overloads crew.")
    expect(page.locator("#moved")).to_contain_text("B2027-02-26 to 2027-03-012027-03-01 to 2027-03-02+1")
    expect(page.locator("#cash-facts")).to_contain_text("Peak debt840.00on 2027-03-03")
    expect(page.locator("#cash-flow")).to_contain_text("Total900.00100.00-800.00-40.00")
    expect(page.locator("#timeline")).to_contain_text("1 Mar 2027")
    limit, peak = (page.locator(f"#cash .{kind}").bounding_box() for kind in ("credit", "peak"))
    assert 0 < limit["y"] - peak["y"] < 20


def test_a_front_of_npv_and_peak_debt_asks_what_credit_is_worth(visit):
    page = visit(credit_front())
    expect(page.locator("#choice h3")).to_have_text("What is more credit worth?")
    expect(page.locator("#plans tbody tr").first).to_contain_text("10.4%")
    point(page, 2).click()
    expect(page.locator("#changes")).to_contain_text("Peak debt830.00360.00-470.00")


def test_500_tasks_open_as_an_outline_that_unfolds(visit):
    name = "<img src=x onerror=alert(1)>"
    page = visit(hospital(name))
    summaries, bars = page.locator("#gantt .fold"), page.locator("#gantt .bar")
    assert (summaries.count(), bars.count(), page.locator("img").count()) == (60, 0, 0)
    assert summaries.first.locator("title").text_content().startswith(f"{name} 1\n2027-03-01 to ")
    summaries.nth(1).click()
    expect(bars).to_have_count(10)
    page.keyboard.press("Enter")
    expect(bars).to_have_count(0)
    page.get_by_label("Outline level").select_option(label="All")
    assert (bars.count(), page.locator("#gantt .baseline").count()) == (500, 560)
    assert page.locator("#plan *").count() < 10_000 and len(page.content()) < 1_200_000
    page.get_by_label("Only what moved").check()
    expect(bars).to_have_count(166)
    assert page.locator("#moved tbody tr").count() == 166


def test_a_page_explains_the_gain_the_float_and_what_is_left_out(visit):
    page = visit(studio())
    expect(page.locator("#causes")).to_contain_text(
        "Costs of the work-170.00-120.00+50.00Green <b>11.0017.00+6.00"
    )
    expect(page.locator("#worths tbody")).to_have_text("C: Porchleft out+50.00B-1+7.00")
    expect(page.locator("#critical tbody")).to_have_text("A2027-03-05 to 2027-03-08criticalcritical")
    assert page.locator("#schedule td:nth-child(8)").all_text_contents() == ["0", "2", ""]
    assert page.locator("#schedule td:nth-child(5)").all_text_contents()[::2] == [
        "2027-03-05 to 2027-03-08",
        "left out",
    ]
    counts = [
        page.locator(each).count() for each in ("#gantt .time-off", "#gantt .pause", "#cash .balance-before")
    ]
    assert counts == [1, 0, 1] and page.locator("main b", has_text="Green").count() == 0
    page.get_by_label("Only critical").check()
    expect(page.locator("#gantt .bar")).to_have_count(1)


def test_a_page_is_drawn_under_any_terms_of_format_3(visit):
    for result in of_format_3(range(8)):
        page = visit(result)
        assert page.locator("#gantt .bar").count() == len(result.best.schedule)
        assert "NaN" not in page.inner_html("main") and "undefined" not in page.inner_html("main")


def test_a_long_chart_draws_the_rows_that_are_scrolled_to(visit):
    page = visit(large(1000, 2))
    names = page.locator("#gantt .name")
    assert names.count() < 400 and page.locator("#schedule tbody tr").count() == 401
    page.locator(".rows").evaluate("frame => frame.scrollTo(0, frame.scrollHeight)")
    expect(names.last).to_have_text("T999")
    page.get_by_label("Sort by start").check()
    expect(names.last).to_have_text("T999")
    page.get_by_text("The schedule as a table").click()
    page.locator("#schedule").get_by_text("Show all 1,000 rows").click()
    expect(page.locator("#schedule tbody tr")).to_have_count(1000)


def test_a_report_works_inside_a_notebooks_frame(browser):
    result, page = exact("negotiation-1.json"), browser.new_page(offline=True)
    page.set_content(report(result.problem, result, reference=result)._repr_html_())
    frame = page.frame_locator("iframe")
    frame.get_by_label("Next plan").click()
    expect(frame.locator("#plan-number")).to_have_text("2")
    page.close()
