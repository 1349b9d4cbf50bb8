"""MLflow's UI in Chromium, opened on a real sweep by the command and the link that the sweep gives."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from experiments.tracking import Tracker

pytestmark = pytest.mark.browser

GRID = (
    "-m rf=full_dps,partial_dps problem.power_db=5,10 system.users=4 system.antennas=16 baseline=saa seeds=3"
)
QUIET = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
PATIENCE = 90_000  # milliseconds


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("ui") / "mine"


@pytest.fixture(scope="module")
def link(out, service):
    subprocess.run([sys.executable, "-m", "experiments.sweep", *GRID.split(), f"out={out}"], check=True)
    with Tracker(out) as tracker:
        pass
    subprocess.run([sys.executable, "-m", "experiments.report", out], check=True)
    ui = service(shlex.split(tracker.ui_command), Path.cwd())
    yield f"{ui.uri}/#{urlsplit(tracker.ui_link).fragment}"
    ui.stop()


@pytest.fixture(scope="module")
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    return expect


@pytest.fixture
def page(link):
    from playwright.sync_api import sync_playwright

    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    assert chromium, "This test needs Chromium on the PATH."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1440, "height": 1000})
        page.set_default_timeout(PATIENCE)
        hosts = set()
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        page.goto(link)
        yield page
        assert hosts <= {"127.0.0.1", None}


def test_summaries_read_well_and_can_be_filtered(page, expect):
    expect(page.get_by_text("8 matching runs")).to_be_visible()
    name = page.get_by_role("link", name="ssca K=4 power_db=10 (sum_rate partial_dps)")
    assert name.evaluate("link => link.scrollWidth <= link.clientWidth")  # not cut short
    expect(page.get_by_role("link", name="K=4 power_db").first).to_contain_text("power_db=5")  # 5 before 10
    expect(page.get_by_text("bit/s/Hz").first).to_be_in_viewport(ratio=1)
    search = page.get_by_test_id("search-box")
    search.fill("tags.problem = 'sum_rate' and tags.rf = 'full_dps' and tags.method = 'saa'")
    search.press("Enter")
    expect(page.get_by_text("2 matching runs")).to_be_visible()


def test_the_objective_is_plotted_against_the_swept_key(page, expect):
    page.locator("label:has(input[value=CHART])").click()
    scatter = page.locator(".js-plotly-plot", has_text="problem.power_db").first
    expect(scatter.locator(".scatterlayer .point")).to_have_count(8)
    expect(page.locator(".js-plotly-plot", has_text="drops_left_out").first).to_be_visible()
    expect(page.get_by_text("Model metrics")).to_have_count(1)
    expect(page.get_by_text("objective_high")).to_have_count(0)  # MLflow's own charts stay closed


def test_traces_overlay(page, expect):
    page.get_by_role("button", name="Summaries").first.click()
    page.get_by_text("Convergence", exact=True).click()
    expect(page.get_by_text("12 matching runs")).to_be_visible()
    expect(page.get_by_role("link", name="Model registry")).to_be_visible()  # absent for language models
    page.locator("label:has(input[value=CHART])").click()
    expect(page.get_by_text("saa/trace_objective vs ssca/trace_objective").first).to_be_visible()
    lines = page.locator(".js-plotly-plot").first.locator(".scatterlayer .js-line")
    expect(lines).to_have_count(40)  # two methods in the first ten runs, each drawn raw and smoothed


def test_a_run_leads_to_the_report_that_was_made_after_the_sweep(page, expect):
    page.get_by_role("link", name="K=4 power_db").first.click()
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="the report").click()
    page = opened.value
    expect(page.get_by_text("Up to date")).to_be_visible()
    page.get_by_role("link", name="report", exact=True).click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("index.html").first.click()
    expect(page.frame_locator("iframe").get_by_text("SSCA").first).to_be_visible()
    copy = page.frame_locator("iframe")
    expect(copy.locator("a:not([href^='#'])")).to_have_count(0)
    copy.get_by_role("link", name="Provenance").click()
    expect(copy.get_by_role("heading", name="Provenance")).to_be_in_viewport()


def test_the_report_fits_a_phone(page, out, expect):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((out / "report" / "index.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert 250 < page.locator("td pre").first.bounding_box()["width"] < 390
    wide = page.locator("details > .scroll").first
    expect(wide.locator("xpath=preceding-sibling::p[1]").filter(has_text="scrolls sideways")).to_be_visible()
    wide.evaluate("box => { box.scrollIntoView(); box.scrollLeft = box.scrollWidth }")
    assert wide.evaluate("box => box.scrollLeft") > 100
    expect(wide.get_by_role("cell", name="SSCA", exact=True).first).to_be_in_viewport(ratio=0.95)
    page.set_viewport_size({"width": 1440, "height": 800})
    expect(page.locator(".hint:visible")).to_have_count(0)
