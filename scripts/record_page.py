"""Remakes the manual's pictures of the page, from `emgd ui --demo` in Chromium.

usage: make pictures
"""

import io
from base64 import b64decode
from itertools import pairwise

from PIL import Image
from playwright.sync_api import expect

from rig.figures import MANUAL
from rig.page import start_browser, start_ui

FILM, CUE = MANUAL / "ui.webp", MANUAL / "cue.png"
DESKTOP, PHONE = {"width": 900, "height": 592}, {"width": 340, "height": 640}
FILM_WIDTH = 720
SECONDS = 9  # Three of the simulated arm's gestures, so that the loop closes at rest.
FRAME_S = 0.1


def open_live_view(page, link):
    """As a wearer sees it, from the start of a rest."""
    page.goto(link)
    expect(page.locator("#placement")).to_have_attribute("open", "")
    page.get_by_text("Where the electrodes go").click()
    page.mouse.move(0, 0)
    verdict = "document.querySelector('#live-panel .verdict .name').textContent"
    for name in "thumb-little", "Rest":
        page.wait_for_function(f"name => {verdict} === name", arg=name, timeout=60_000)


def film(page):
    """Each frame that the browser paints, as its time and its PNG."""
    frames = []
    session = page.context.new_cdp_session(page)

    def keep(frame):
        frames.append((frame["metadata"]["timestamp"], b64decode(frame["data"])))
        session.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    session.on("Page.screencastFrame", keep)
    session.send("Page.startScreencast", {"format": "png", "maxWidth": FILM_WIDTH})
    page.wait_for_timeout(1000 * SECONDS)
    session.send("Page.stopScreencast")
    return frames


def save(frames):
    """Thinned out, and at the pace at which they were painted."""
    kept = frames[:1]
    for frame in frames:
        if frame[0] - kept[-1][0] >= FRAME_S:
            kept.append(frame)
    first, *others = (Image.open(io.BytesIO(png)) for _, png in kept[:-1])
    lengths = [round(1000 * (end - start)) for (start, _), (end, _) in pairwise(kept)]
    first.save(FILM, save_all=True, append_images=others, duration=lengths, loop=0, quality=80)
    print(f"{FILM}: {len(lengths)} frames, {FILM.stat().st_size // 1000} kB")


def photograph_cue(page):
    page.set_viewport_size(PHONE)
    page.get_by_role("navigation").get_by_role("link", name="Calibrate").click()
    page.get_by_role("button", name="Start").click()
    page.wait_for_selector(".stage[data-phase=hold] [data-gesture=pinch]", timeout=60_000)
    page.wait_for_timeout(500)
    page.screenshot(path=CUE)


if __name__ == "__main__":
    with start_ui("--demo") as ui, start_browser() as browser:
        page = browser.new_page(viewport=DESKTOP)
        open_live_view(page, ui.link)
        frames = film(page)
        photograph_cue(page)
    save(frames)
