"""The page in headless Chromium, against the real daemon."""

import os
import re
import signal
from contextlib import closing
from pathlib import Path

from playwright.sync_api import expect

import emgd
from emgd.calibration.archive import Archive
from emgd.decoder.faults import CAUSES
from emgd.protocol.faults import NO_MODEL, NOT_LOGGED
from rig.daemon import DEMO_MODEL, free_endpoint, start_daemon, wait_until
from rig.page import start_ui
from tests.support.hands import AbilityHand, emgd_hand
from tests.support.wearer import SerialWearer

ODD = '../<img src=x> "é"'
RELEASED_MODEL = Path(__file__).parents[1] / "stored/v1/me.onnx"
PHONE = {"width": 340, "height": 640}
UNANSWERED_COMMAND = """async () => {
  const { send } = WebSocket.prototype;
  WebSocket.prototype.send = function (text) {
    if (JSON.parse(text).do !== "stop") send.call(this, text);
  };
  (await import("./static/link.js")).command({ do: "stop" });
}"""


def open_tab(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()
    expect(page.get_by_role("region", name=name)).to_be_visible()


def press(page, button):
    page.get_by_role("button", name=button).click()


def expect_verdict(page, name):
    expect(page.locator("#live-panel .verdict .name")).to_have_text(name)


def drawing(page):
    return page.get_by_role("img", name="palm side of the forearm")


def daemon_without_model(archive, wearer):
    """Patient, since a browser can stall a small machine, and five stalls end a calibration."""
    config = archive.model.with_name("patient.toml")
    config.write_text("no_data_ms = 2000")
    flags = "--wait-for-model", "--config", config
    return start_daemon(*flags, model=archive.model, source=wearer.spec)


def test_from_no_model_to_right_decisions_through_faults(page, tmp_path):
    archive = Archive(tmp_path / "me.onnx")
    stage, notice = page.locator("#calibrate-panel .stage"), page.locator("#notice")
    with (
        closing(SerialWearer(tmp_path / "tty")) as wearer,
        daemon_without_model(archive, wearer) as daemon,
        start_ui("--daemon", daemon.endpoint) as ui,
    ):
        page.goto(ui.link)
        wearer.follow(page)
        expect(notice).to_contain_text("No model yet")
        expect(page.locator(".lane .pill")).to_have_text(["Good", "Good"])
        expect(drawing(page)).to_be_in_viewport(ratio=1)
        expect(drawing(page)).to_have_js_property("naturalWidth", 440)

        # Calibrate, with an electrode that lifts in the middle of a trial.
        notice.get_by_role("link", name="Calibrate").click()
        for name in ("open", "pinch"):
            page.get_by_label(name, exact=True).uncheck()
        page.get_by_label("Another gesture").fill(ODD)
        page.get_by_role("button", name="Add", exact=True).click()
        expect(page.locator("#objections li")).to_contain_text(["opens the hand", "<img src=x>"])
        page.get_by_role("combobox", name="Trials").select_option("2")
        page.get_by_role("combobox", name="Hold").select_option("1.5")
        press(page, "Start")
        expect(stage).to_contain_text("Trial 2 of 6")
        expect(stage.locator(".hand")).to_have_attribute("data-gesture", "fist")
        expect(stage).to_contain_text(re.compile("Hold it now.*Let the arm hang", re.DOTALL))
        wearer.lifted = True
        expect(stage).to_contain_text(re.compile("Paused.*Channel 2 is flat", re.DOTALL))
        wearer.lifted = False
        expect(page.locator("#model-news")).to_be_visible(timeout=120_000)
        expect(page.locator("#model-about")).to_have_text("2 gestures and rest, 2 trials of each.")

        open_tab(page, "Live")
        for wearer.gesture, verdict in (("fist", "fist"), ("rest", "Rest"), (ODD, ODD)):
            expect_verdict(page, verdict)
        expect(page.locator("#live-panel .verdict")).to_contain_text("Not in the hand’s map")
        expect(page.locator(".odds .chosen span")).to_have_text(ODD)
        expect(drawing(page)).to_be_hidden()
        page.get_by_text("Where the electrodes go").click()
        expect(page.locator("#latency-p99")).to_have_text(re.compile(r"\d ms"))
        expect(page.locator("main img:not(#placement img)")).to_have_count(0)
        assert len(list(archive.trials(1).glob("*/*.csv"))) == 6

        # Faults are shown with their cure, and go by themselves.
        wearer.lifted = True
        expect(notice).to_contain_text("Channel 2 is flat. Check its cable")
        expect(page.locator(".lane .pill")).to_have_text(["Good", "Flat"])
        wearer.unplug()
        expect(notice).to_contain_text("Sensor disconnected")
        wearer.lifted, wearer.gesture = False, "fist"
        wearer.plug_in()
        expect_verdict(page, "fist")
        expect(notice).to_be_hidden()
        expect(drawing(page)).to_be_visible()

        # A top-up holds the hand still only for as long as the page is there.
        first = archive.model.read_bytes()
        open_tab(page, "Calibrate")
        wearer.gesture = "rest"
        press(page, "Top up")
        expect(stage).to_contain_text("Trial 2 of 3")
        page.goto("about:blank")
        wearer.gesture = "fist"
        daemon.next(lambda decision: decision["probabilities"]["fist"] > 0.7, state="uncertain")
        daemon.next(state="active", gesture="fist")
        assert archive.model.read_bytes() == first

        wearer.gesture = "rest"
        page.goto(f"{ui.link}#calibrate")
        wearer.follow(page)
        expect(page.locator("#unfinished")).to_contain_text("of 3 trials are saved")
        press(page, "Resume")
        expect(page.locator("#model-about")).to_contain_text("1 top-up", timeout=120_000)
        press(page, "Add everyday movement")
        expect(stage).to_contain_text(re.compile("Keep moving.*Walk about", re.DOTALL))
        press(page, "Stop")
        press(page, "Go back")
        expect(page.locator("#model-about")).to_contain_text("2 trials of each.")
        assert archive.model.read_bytes() == first

        open_tab(page, "Test")
        page.get_by_label("Cues of each").select_option("1")
        press(page, "Start test")
        expect(page.locator("#completion-rate")).to_have_text("100%")
        selection, completion = (
            float(page.locator(f"#{name}-time").inner_text().removesuffix(" s"))
            for name in ("selection", "completion")
        )
        assert 0 < selection < completion < 5


def test_tuning_shows_at_once_and_outlasts_a_restart_of_the_daemon(page, tmp_path):
    options = {"endpoint": free_endpoint(), "env": {"STATE_DIRECTORY": str(tmp_path)}}
    page.set_viewport_size(PHONE)
    with start_ui("--daemon", options["endpoint"]) as ui:
        page.goto(f"{ui.link}#tune")
        expect(page.locator("#notice")).to_contain_text("The daemon is not running")
        expect(page.get_by_label("Span")).to_be_disabled()
        verdict = page.locator("#tune-panel .verdict .name")

        with start_daemon(**options) as daemon:
            daemon.control.cue("fist")
            expect(verdict).to_have_text("fist")
            expect(page.locator("#shares [data-state=active] b")).to_have_text(re.compile("^[1-9]"))
            figures = page.locator("#tradeoff dd")
            for end in 0, -1:
                measured = daemon.control.status().model.tradeoffs[end]
                page.get_by_label("Response").fill(f"{measured.steadiness:g}")
                expect(figures).to_have_text(
                    [f"{measured.follow_ms:.0f} ms", f"{measured.wrong:.1%}"]
                )
            expect(page.get_by_label("Span")).to_be_hidden()
            page.get_by_text("Span and threshold").click()
            page.get_by_label("Span").fill("450")
            page.get_by_label("Confidence threshold").fill("0.35")
            wait_until(lambda: daemon.control.status().model.confidence == 0.35, "the tuning")
            for tab in ("Live", "Calibrate", "Test", "Tune"):
                open_tab(page, tab)
                assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        expect(page.locator("#health")).to_have_text("No daemon")

        with start_daemon(**options):
            page.reload()
            expect(page.locator("details output")).to_have_text(["450 ms", "35%"])
            expect(page.get_by_label("Response")).to_have_value(f"{measured.steadiness:g}")
            ui.terminate()
            assert ui.wait() == 0
            expect(page.locator("#notice")).to_contain_text("Connection lost")
            expect(verdict).to_have_text("–")


def test_the_demo_opens_the_page_on_the_simulator_and_cleans_up(page, tmp_path):
    opened, opener = tmp_path / "opened", tmp_path / "browser"
    opener.write_text(f'#!/bin/sh\necho "$1" > "{opened}"\n')
    opener.chmod(0o755)
    (temporary := tmp_path / "tmp").mkdir()
    with start_ui("--demo", env={"BROWSER": str(opener), "TMPDIR": str(temporary)}) as ui:
        page.goto(wait_until(lambda: opened.exists() and opened.read_text(), "the browser"))
        expect(page.locator(".odds .chosen")).to_be_visible()
        expect(page.locator("#source")).to_have_text("the simulated arm")
        for screen in page.viewport_size, PHONE:
            page.set_viewport_size(screen)
            expect(drawing(page)).to_be_in_viewport(ratio=1)
            expect(page.locator("#live-panel .verdict .name")).to_be_in_viewport(ratio=1)
            expect(page.get_by_role("button", name="Lock")).to_be_in_viewport(ratio=1)

        open_tab(page, "Calibrate")
        pictures = [hand.inner_html() for hand in page.locator("#choices .hand").all()]
        assert len(set(pictures[:10])) == 10
        assert not any("NaN" in picture or "badge" in picture for picture in pictures)
        page.get_by_label("everyday movement").check()
        expect(page.locator("#plan-summary")).to_contain_text("3 gestures, about 2 min")
        page.get_by_role("button", name="Start").press("Enter")
        expect(page.locator("#calibrate-panel .stage")).to_be_focused()
        page.keyboard.press("Escape")
        expect(page.get_by_role("button", name="Start")).to_be_focused()
        for box in page.get_by_role("checkbox").all():
            box.uncheck()
        press(page, "Start")
        expect(page.locator("#toast")).to_contain_text("gestures besides rest")

        (model,) = temporary.glob("*/demo.onnx")
        assert model.read_bytes() == DEMO_MODEL.read_bytes()
        (child,) = Path(f"/proc/{ui.pid}/task/{ui.pid}/children").read_text().split()
        os.kill(int(child), signal.SIGTERM)
        expect(page.locator("#notice")).to_contain_text("run emgd ui --demo again")
        ui.send_signal(signal.SIGINT)
        assert ui.wait() == 0
    assert not list(temporary.glob("emgd-*"))


def test_a_poor_model_waits_for_the_wearers_word(page, tmp_path):
    archive, question = Archive(tmp_path / "me.onnx"), page.locator("#undecided")
    page.set_viewport_size(PHONE)
    with (
        closing(SerialWearer(tmp_path / "tty")) as wearer,
        daemon_without_model(archive, wearer) as daemon,
        start_ui("--daemon", daemon.endpoint) as ui,
    ):
        page.goto(f"{ui.link}#calibrate")
        wearer.follow(page, instead={"open": "fist", "constructor": "fist"})
        expect(page.get_by_label("pinch", exact=True)).to_be_checked()  # The form is filled in.
        page.get_by_label("pinch", exact=True).uncheck()
        page.get_by_label("Another gesture").fill("constructor")  # Every script's object has one.
        page.get_by_role("button", name="Add", exact=True).click()
        page.get_by_role("combobox", name="Trials").select_option("2")
        page.get_by_role("combobox", name="Hold").select_option("1.5")
        press(page, "Start")
        expect(page.locator("#calibrate-panel .stage")).to_contain_text(
            re.compile(r"Hold it now\s*constructor"), timeout=60_000
        )
        expect(page.locator("#undecided:visible, #model-news:visible")).to_be_visible(
            timeout=120_000
        )
        assert not archive.model.exists()
        assert not daemon.control.status().held

        page.reload()
        expect(question).to_contain_text(re.compile("is poor.*mixed up", re.DOTALL))
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        press(page, "Use it anyway")
        expect(page.locator("#model-news")).to_be_visible()
        expect(question).to_be_hidden()
        assert "constructor" in daemon.control.status().classes

        # A copy of it stands for a later calibration that was as poor.
        with archive.locked():
            later = archive.begin(archive.current().plan, "default")
            archive.finish(later, archive.current().score, undecided=True)
        press(page, "Keep the model in use")
        expect(question).to_be_hidden()
        assert (archive.current().number, archive.undecided()) == (1, None)


def test_the_page_shows_the_real_hand_and_locks_it(page, tmp_path):
    card = page.locator("#live-panel .verdict")

    def expect_drawn(posture):
        expect(card.locator(".hand")).to_have_attribute("data-posture", posture)

    config = "[gestures]\nfist = { index = 60, wrist = 100 }\nthumb = {}"
    (tmp_path / "emgd.toml").write_text("lock_gesture = 'wave'")
    with (
        start_daemon("--config", tmp_path / "emgd.toml", model=RELEASED_MODEL) as daemon,
        start_ui("--daemon", daemon.endpoint) as ui,
        AbilityHand(tmp_path / "port") as hand,
    ):
        daemon.control.cue("fist")
        daemon.next(gesture="fist")
        daemon.next(gesture="fist")
        daemon.control.cue("rest")
        daemon.next(state="rest")
        page.goto(f"{ui.link}#tune")
        expect(page.locator("#shares [data-state=active] b")).to_have_text(re.compile("^[1-9]"))
        expect(page.get_by_label("Span")).to_be_visible()
        expect(page.get_by_label("Response")).to_be_hidden()

        open_tab(page, "Live")
        daemon.control.cue("fist")
        expect_drawn("100 100 100 100 100 50")
        daemon.control.cue("rest")
        expect(card).to_contain_text(re.compile("Rest.*No hand.*Grip: fist", re.DOTALL))
        expect_drawn("100 100 100 100 100 50")

        arguments = f"ability:{hand.path}", "--subscribe", daemon.endpoint
        with emgd_hand(tmp_path, *arguments, config=config):
            expect(card).to_contain_text("Hand connected")
            page.evaluate(UNANSWERED_COMMAND)  # The lock must not wait behind it.
            press(page, "Lock")
            expect_verdict(page, "Locked")
            daemon.control.cue("fist")
            daemon.next(lambda decision: decision["probabilities"]["fist"] > 0.9, reason="locked")
            assert hand.grip == [0] * 5
            press(page, "Unlock")
            hand.wait_for([0, 0.6, 0, 0, 0])
            expect_drawn("0 60 0 0 0 100")
            with hand.unplugged():
                expect(card).to_contain_text("Hand not connected")
        expect(card).to_contain_text("No hand")

        expect(page.locator("#remarks")).to_contain_text("No gesture works the lock")
        daemon.control.tune(confidence=0.99)
        daemon.control.cue("little")
        expect(card).to_contain_text(re.compile("Uncertain.*calibrate again", re.DOTALL))


def test_a_fit_check_and_going_back(page):
    with start_daemon() as daemon, start_ui("--daemon", daemon.endpoint) as ui:
        page.goto(ui.link)
        open_tab(page, "Calibrate")
        press(page, "Check the fit")
        expect(page.locator("#calibrate-panel .stage")).to_contain_text("Trial 1 of 2")
        expect(page.locator("#fit-about")).to_contain_text("by a fit check: the electrodes lie as")
        assert daemon.control.fit()
        press(page, "Undo the refit")
        expect(page.locator("#fit-about")).to_contain_text("Put the sensor on again?")
        assert daemon.control.fit() is None


def test_every_fault_that_the_page_can_show_has_a_title():
    package = Path(emgd.__file__).parent
    python = "".join(path.read_text() for path in package.rglob("*.py"))
    codes = {*CAUSES, *re.findall(r'\b(?:Fault|SourceDown)\(\s*"(\w+)"', python)}
    script = (package / "web/static/main.js").read_text()
    titles = re.search(r"FAULT_TITLES = {(.*?)}", script, re.DOTALL)[1]
    # These have words of their own, or leave no daemon to report them.
    apart = {fault.code for fault in (NO_MODEL, *NOT_LOGGED)}
    assert set(re.findall(r"(\w+): ", titles)) == codes - apart
