"""The page in headless Chromium."""

import http.server
import io
import json
import re
import shutil
import threading

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.rigs import require

PATIENCE = 240_000  # ms; it only ends a test that has failed
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def browser():
    require("chromium")
    expect.set_options(PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    contexts, faults = [], []

    def open_page(url, **options):
        contexts.append(browser.new_context(**options))
        (page := contexts[-1].new_page()).set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(sent.url))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def drag(page, start, end):
    """Between shares of the picture's width and height."""
    box = page.locator(".stage").bounding_box()
    for press, (x, y) in zip((page.mouse.down, page.mouse.up), (start, end), strict=True):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=3)
        press()


def crispness(page):
    grey = np.asarray(Image.open(io.BytesIO(page.locator(".stage").screenshot())).convert("L"), float)[40:, 40:-40]
    return np.mean(np.diff(grey) ** 2)


def test_crop_shoot_slide_zoom_and_fuse_again(site, visit):
    page = visit(site.url)
    expect(page.locator(".now")).not_to_be_empty()
    drag(page, (0.1, 0.1), (0.9, 0.7))
    page.get_by_role("button", name="Shoot").click()
    page.get_by_text("Open the shot").click()
    expect(page.locator(".words")).to_have_text("256×144 pixels from 4 of 4 frames.")  # noqa: RUF001
    expect(page.locator(".notice")).to_be_hidden()
    expect(page.locator(".shifts circle")).to_have_count(4)
    expect(page.locator(".advice li").last).to_have_text(site.settled("latest")["report"]["advice"])

    drag(page, (0.5, 0.5), (1, 0.5))
    expect(slider := page.get_by_role("slider", name="Before and after")).to_have_value("100")
    one_frame = crispness(page)
    slider.press("Home")
    assert crispness(page) > 1.3 * one_frame
    page.locator(".stage").dblclick()
    before, after, stage = (page.locator(name).bounding_box() for name in (".before", ".after", ".stage"))
    assert (before, after["width"]) == (after, pytest.approx(4 * stage["width"], abs=1))

    page.get_by_label("Scale", exact=True).fill("3")
    page.get_by_role("button", name="Fuse again").click()
    expect(page.locator(".after")).to_have_js_property("naturalWidth", 384)
    with page.expect_download() as download:
        page.get_by_role("link", name="↓ Picture").click()
    assert Image.open(download.value.path()).size == (384, 216)


def test_on_a_phone_by_keyboard_with_a_token(new_site, visit):
    site = new_site(
        "[preset.quick]\nmethod = 'fast'\nframes = 3",
        web="token = '0123456789abcdef'",
        source="sim:width=320,height=240",
    )
    page = visit(site.url, **PHONE)
    expect(page.get_by_label("Token", exact=True)).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_text("That is not the token.")).to_be_visible()
    page.keyboard.press("Control+a")
    page.keyboard.type("0123456789abcdef\n")

    def tab_to(locator):
        expect(locator).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert any(
            page.keyboard.press("Tab") or locator.evaluate("node => node === document.activeElement") for _ in range(30)
        )

    expect(window := page.locator(".window")).to_have_css("left", "82px")
    tab_to(page.locator(".live"))
    for _ in range(6):
        page.keyboard.press("ArrowLeft")
    expect(window).to_have_css("left", "0px")
    tab_to(page.get_by_label("Width"))
    page.keyboard.type("100")
    tab_to(page.get_by_label("Preset"))
    for key in ("q", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_text("The picture is ready.")).to_be_visible()
    assert Image.open(site.finished("latest")["picture"]).size == (200, 480)
    for link in (page.get_by_role("link", name="Gallery"), page.locator(".grid a")):
        tab_to(link)
        page.keyboard.press("Enter")
    tab_to(page.locator(".divide"))
    page.keyboard.press("End")
    expect(page.locator(".upper")).to_have_css("clip-path", "inset(0px 0px 0px 100%)")


def broken_images(page):
    return page.evaluate("[...document.images].filter(one => one.checkVisibility() && !one.naturalWidth).length")


def test_set_an_exposure_shoot_upload_and_delete(new_site, visit, folder):
    site = new_site(source="sim:width=160,height=120")
    page = visit(site.url, **PHONE)
    expect(page.get_by_text("It moves enough to gain detail.")).to_be_visible()
    drag(page, (0.1, 0.1), (0.9, 0.7))
    page.reload()
    expect(page.get_by_label("Width")).to_have_value("128")
    expect(page.locator(".clipping")).to_be_hidden()
    page.get_by_label("Show clipping").check()
    page.get_by_text("Settings", exact=True).click()
    assert page.get_by_label("Method").locator("option").all_inner_texts() == ["(auto)", "auto", "fast", "stack"]
    for label, value in {"Exposure": "80000", "Frames": "3", "Delay": "0.2"}.items():
        page.get_by_label(label).press_sequentially(value)
    page.keyboard.press("Enter")
    expect(page.locator(".clipped")).to_have_text(re.compile("[5-9][0-9]% white"))
    expect(page.locator(".clipping")).to_be_visible()
    assert (site.status()["latest"], page.evaluate("document.documentElement.scrollWidth")) == (None, 360)
    expect(page.locator(".live")).to_be_in_viewport(ratio=1)
    page.get_by_label("Exposure").clear()
    page.keyboard.type("5000")
    page.get_by_role("button", name="Shoot").click()
    page.get_by_text("Open the shot").click()
    expect(page.locator(".title .id")).to_have_text(name := site.status()["latest"])
    frames = json.loads((site.store / name / "burst.json").read_text())["frames"]
    assert [frame["exposure"] for frame in frames] == [0.005] * 3
    expect(page.get_by_role("radio")).to_have_count(3)
    page.get_by_text("Other methods").click()
    expect(page.get_by_role("radio", name="pocs Projection onto convex sets")).to_be_visible()

    page.get_by_role("link", name="Gallery").click()
    expect(chooser := page.get_by_label("Upload a burst or a video")).to_be_enabled()
    chooser.set_input_files({"name": "notes.jpg", "mimeType": "image/jpeg", "buffer": bytes(600_000)})
    expect(page.get_by_text("notes.jpg cannot be read")).to_be_visible()
    chooser.set_input_files(sorted(folder.iterdir()))
    expect(page.locator(".words")).to_contain_text("from 4 of 4 frames")
    uploaded = site.status()["latest"]

    for answer, left in (("Keep it", [name, uploaded]), ("Delete", [name])):
        page.get_by_role("button", name="Delete this shot").click()
        page.get_by_role("button", name=answer, exact=True).click()
        expect(page.get_by_text("Delete this shot?")).to_be_hidden()
        assert sorted(path.name for path in site.store.iterdir()) == left
    expect(page.locator(".grid .id")).to_have_text([name])


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.mark.parametrize("size", [(740, 360), (360, 740), (1280, 720)], ids=str)
def test_the_second_tap_of_a_double_tap_presses_nothing(site, visit, size):
    """The page's clock stands still, and the second tap is aimed at the worst place, wherever the layout has that."""
    name = site.shoot("fuse=no")
    page = visit(f"{site.url}#/shots/{name}", **PHONE | {"viewport": dict(zip(("width", "height"), size, strict=True))})
    opener, dialog = page.get_by_role("button", name="Delete this shot"), page.get_by_role("dialog")
    opener.scroll_into_view_if_needed()
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.evaluate("pressed = []; addEventListener('click', event => pressed.push(event.target.className))")

    def double_tap(first, second):
        page.touchscreen.tap(*middle(first))
        page.clock.run_for(500)
        page.touchscreen.tap(*middle(second))
        page.clock.run_for(1000)
        return page.evaluate("pressed.splice(0).filter(Boolean)")

    assert double_tap(opener, dialog.locator(".danger")) == ["delete"]
    expect(dialog).to_be_in_viewport(ratio=1)
    assert double_tap(dialog.locator(".keep"), opener) == ["keep"]
    assert (site.store / name).exists()
    assert double_tap(opener, dialog.locator(".keep")) == ["delete"]
    page.touchscreen.tap(*middle(dialog.locator(".danger")))
    expect(page.get_by_role("heading", name="Gallery")).to_be_visible()
    assert not (site.store / name).exists()


def test_a_damaged_shot_is_mended_and_none_shows_a_broken_image(site, visit):
    damaged, ruined = (site.settled(site.shoot("preset=quick"))["id"] for _ in range(2))
    for path in [site.store / damaged / "picture.png", *(site.store / ruined).glob("*.png")]:
        path.write_bytes(b"")
    page = visit(f"{site.url}#/shots")
    expect(page.locator(f"[data-id='{ruined}']")).to_contain_text("No preview")
    assert broken_images(page) == 0
    page.get_by_text(ruined).click()
    expect(page.locator(".failure")).to_contain_text("cannot be read")
    expect(page.locator(".notice")).to_contain_text("cannot be")
    assert broken_images(page) == 0
    page.goto(f"{site.url}#/shots/{damaged}")
    expect(page.locator(".failure")).to_contain_text("picture.png is empty")
    expect(page.locator(".after")).to_have_js_property("naturalWidth", 320)
    expect(page.locator(".after")).to_be_visible()
    page.goto(f"{site.url}#/shots/20200101-000000-000")
    expect(page.locator(".failure")).to_contain_text("There is no shot")
    assert broken_images(page) == 0


def test_names_stay_text(site, visit):
    site.settled(name := site.shoot("preset=quick"))
    markup, report = "<img id=planted src=x>", json.loads((path := site.store / name / "report.json").read_text())
    report["frames"][0]["file"] = report["advice"] = markup
    path.write_text(json.dumps(report))
    page = visit(f"{site.url}#/shots/{name}")
    expect(page.locator(".advice li").last).to_have_text(markup)
    expect(page.locator("#planted")).to_have_count(0)


@pytest.fixture
def other_site(tmp_path):
    (tmp_path / "index.html").write_text("<p>Elsewhere")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_another_sites_page_gets_nothing(site, visit, other_site):
    name = site.shoot("fuse=no")
    outcomes = visit(other_site).evaluate(
        """async url => (await Promise.allSettled([
            fetch(url, {method: "POST", mode: "no-cors", body: "{}"}),
            fetch(url, {method: "POST", headers: {"Content-Type": "application/json"}, body: "{}"}),
            fetch(url),
            Object.assign(new Image(), {src: `${url}/latest/before.jpg`}).decode(),
        ])).map(outcome => outcome.status)""",
        f"{site.url}api/shots",
    )
    assert (outcomes, site.status()["latest"]) == (["rejected"] * 4, name)
