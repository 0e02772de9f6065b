"""The console and the report in headless Chromium."""

import json
import shutil
from contextlib import closing

import pytest

from agent.blocks import SECOND, Channel
from agent.config.console import Console
from agent.console.server import ConsoleServer
from agent.incidents.events import Action
from agent.reports.page import write_report
from tests.console.inline_site import FilterLine, InlineSite
from tests.console.schema import check
from tests.console.stand_in import AWKWARD, MARKUP, graph, incident, opened
from tests.rig import Agent
from tests.streams import Plant

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=60_000)

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        # No name resolves, so the browser's own services reach nobody.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield driver.chromium.launch(executable_path=CHROMIUM, args=[offline])


@pytest.fixture
def page(browser):
    """It fails a test on a script error, an alert, a policy breach or a request to the internet."""
    mishaps = []

    def answer(dialog):
        if dialog.type != "confirm":
            mishaps.append(dialog.message)
        dialog.accept()

    def note(request):
        if not request.url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:")):
            mishaps.append(request.url)

    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("dialog", answer)
        page.on("request", note)
        page.on("pageerror", mishaps.append)
        page.on("console", lambda m: "Security Policy" in m.text and mishaps.append(m.text))
        yield page
    assert not mishaps


def give_token(page, token):
    page.get_by_label("The console's token").fill(token)
    page.get_by_role("button", name="Use it").click()


@pytest.mark.live
def test_a_live_fault_is_followed_acknowledged_and_still_so_after_a_restart(page, broker, tmp_path):
    plant = Plant(groups=1, channels=5)
    plant.names[2] = plant.groups["unit0"][2] = MARKUP
    groups = plant.configure(tmp_path, reference_rows=600, topics=["browser/#"])
    with Agent(tmp_path, broker, "browser", groups=groups) as agent:
        agent.start(wait_for=("watching",))
        url = (agent.state_dir / "console.url").read_text()
        page.goto(url)
        expect(page.get_by_role("heading", level=1)).to_have_text("No open incident")

        agent.peer.send_table({"browser": plant.run(60)})
        agent.peer.send_table({"browser": plant.run(60, fault=MARKUP)})
        page.get_by_role("link", name=MARKUP).click()  # it appears with no reload
        expect(page.locator(".suspect .name").first).to_have_text(MARKUP)
        expect(page.locator(".suspect .plot.wide .observed path").first).to_be_visible()
        expect(page.locator(".suspect .plot.wide").locator(".incident path")).to_be_visible()

        page.get_by_role("link", name="Now").click()
        page.get_by_role("link", name="Explain this period").click()
        expect(page.locator(".suspect .name").first).to_have_text(MARKUP)
        page.get_by_role("link", name="Now").click()
        page.get_by_role("link", name=MARKUP).click()

        page.get_by_role("button", name="Acknowledge").click()
        give_token(page, (agent.state_dir / "console.token").read_text())
        expect(page.locator(".condition")).to_have_text("active, acknowledged")
        agent.until(lambda: agent.events[-1:] and agent.events[-1]["acknowledged"], "the event")

        agent.stop()
        expect(page.get_by_role("alert")).to_contain_text("No answer from the agent")
        agent.settings["console"]["port"] = int(url.rpartition(":")[2])
        agent.start(wait_for=("watching",))
        expect(page.get_by_role("alert")).to_be_hidden()
        page.reload()
        expect(page.locator(".condition")).to_have_text("active, acknowledged")

        page.get_by_role("button", name="Accept as normal").click()  # the token is still known
        expect(page.locator(".condition")).to_have_text("accepted as normal")
        agent.until(lambda: agent.events[-1]["event"] == "accepted", "the last event")
        for event in agent.events:
            check(event)


def test_a_fault_is_looked_into_and_answered_and_its_note_shows_a_day_later(page, tmp_path):
    line = FilterLine()
    with (
        closing(InlineSite.watching(line, tmp_path)) as site,
        ConsoleServer(Console(port=0), tmp_path) as console,
    ):
        console.show(site)
        site.play(line.run(1440))
        page.goto(console.signed_in_url)
        expect(page.get_by_role("heading", level=1)).to_have_text("No open incident")
        expect(page.locator(".plot.wide .observed path")).to_be_visible()

        site.play(line.run(45, clog=0.08))
        page.get_by_role("link", name="filter_dp").click()
        expect(page.locator(".summary")).to_contain_text("was expected")
        expect(page.locator(".reasons li").first).to_contain_text("filter_dp")
        page.locator(".suspect").get_by_role("link", name="filter_dp").click()
        expect(page.locator(".plot.wide .incident path")).to_be_visible()
        expect(page.locator(".plot.wide .band path")).to_be_visible()
        page.get_by_label("Another channel").fill("flow")
        page.get_by_role("button", name="Overlay").click()
        expect(page.locator(".plot.wide .overlay0 path")).to_be_visible()
        box = page.locator(".plot.wide").bounding_box()
        page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 50)
        expect(page.locator("#marker")).to_contain_text("observed")
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"], box["y"] + 50)
        page.mouse.up()
        page.wait_for_url("**/channel?*from=*")
        page.get_by_role("link", name="Explain this period").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("filter_dp")

        page.get_by_role("link", name="History").click()
        page.get_by_role("link", name="filter_dp").click()
        page.get_by_role("button", name="Real fault").click()
        page.get_by_label("The real cause").fill("sand in the filter")
        page.locator("#confirm").get_by_label("Note").fill(MARKUP)
        page.get_by_role("button", name="Store").click()
        expect(page.locator(".condition")).to_have_text("active, confirmed")

        site.play(line.run(1440), line.run(45, clog=0.08))
        page.get_by_role("link", name="Now").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("1 open incident")
        page.get_by_role("link", name="filter_dp").first.click()
        expect(page.locator(".answer")).to_contain_text(f"caused by sand in the filter: {MARKUP}")
        page.get_by_role("button", name="Shelve").click()
        page.get_by_role("button", name="Undo shelving").click()
        expect(page.locator(".condition")).to_have_text("active")


def test_a_refresh_keeps_what_the_operator_has_chosen(page, site, console):
    site.emit(opened())
    page.goto(console.signed_in_url.replace("/#", "/incidents/first#"))
    page.get_by_label("How long").select_option("8 hours")
    site.revise("first", "updated", severity="critical")
    expect(page.locator(".facts .severity")).to_have_text("critical")
    page.get_by_role("button", name="Shelve").click()
    expect(page.locator(".condition")).to_contain_text("shelved until")
    assert site.actions == [Action("shelve", "first", 8 * 3600 * SECOND)]
    assert "token" not in page.url


def test_an_exposed_console_asks_for_its_token_until_it_is_right(page, site, exposed):
    url, token = exposed
    site.emit(opened(names=("=1+1", "level")))
    page.goto(f"{url}/incidents")
    for given, outcome in (("wrong", "not this console's token"), (token, "=1+1: biased sensor")):
        page.get_by_role("button", name="Give the token").click()
        give_token(page, given)
        expect(page.get_by_text(outcome)).to_be_visible()
    with page.expect_download() as saving:
        page.get_by_role("link", name="Save as CSV").click()
    assert ",'=1+1," in saving.value.path().read_text("utf-8")


def test_another_sites_page_cannot_act_for_a_signed_in_operator(page, site, console, tmp_path):
    page.goto(console.signed_in_url)
    page.get_by_role("button", name="Retrain now").click()
    expect(page.get_by_role("status")).to_contain_text("Asked for a new model")
    (tmp_path / "other").mkdir()
    with ConsoleServer(Console(port=0), tmp_path / "other") as other:
        page.route("**/theirs", lambda route: route.fulfill(body="", content_type="text/html"))
        page.goto(f"{other.url}/theirs")  # the same host, so a cookie would be sent
        request = {"method": "POST", "mode": "no-cors", "credentials": "include"}
        request["body"] = json.dumps({"command": "retrain"})
        forge = "([url, request]) => fetch(url, request).then(() => {}, () => {})"
        with page.expect_request(f"{console.url}/api/commands"):
            page.evaluate(forge, [f"{console.url}/api/commands", request])
    assert site.retrainings == 1


def test_names_stay_text_and_every_view_fits_a_phone(page, site, console, tmp_path):
    event = opened(names=AWKWARD, group=MARKUP)
    site.emit(event)
    site.edges = graph(1000, groups=10)
    named = [Channel(MARKUP, name) for name in (*AWKWARD, "long" * 60)]
    site.edges += [(source, target, 9.0) for source in named for target in named]
    site.report["groups"][MARKUP] = site.report["groups"]["pump"]
    write_report(tmp_path / "report.html", MARKUP, [incident(event)], site.edges)
    paths = "/", "/incidents", "/incidents/first", "/channels?find=img", "/graph?find=img"
    page.set_viewport_size({"width": 360, "height": 700})
    for url in ((tmp_path / "report.html").as_uri(), *(console.url + path for path in paths)):
        page.goto(url)
        assert MARKUP in page.locator("main").inner_text()
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360, url
    page.locator("table").get_by_role("link", name=AWKWARD[-1]).first.click()
    expect(page.locator("h1 .name")).to_have_text(AWKWARD[-1])
    expect(page.locator(".flow.narrow")).to_be_visible()
