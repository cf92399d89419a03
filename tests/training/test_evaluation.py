import json
import re
from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import asdict
from sklearn.metrics import confusion_matrix, multilabel_confusion_matrix

from emgd import InputError
from emgd.cli import main
from emgd.decoder.gate import Gate
from emgd.decoder.model import parse_model
from emgd.recordings import save_trial
from emgd.training.evaluation import evaluate
from emgd.training.report import report_page
from emgd.training.tables import tables
from tests.support.decoding import dataset, decoder_for, trained


def evaluated(data, **tuning):
    model = parse_model(trained().content, "model")
    return evaluate(model, data, Gate(model.spec, **tuning))


def scored(data, **tuning):
    return evaluated(data, **tuning)[0]


def printed(figures):
    return "\n".join(map(str, tables(figures)))


def test_every_span_is_scored_at_the_steadiness_that_is_asked_for(monkeypatch):
    gates = []

    def spy(*arguments, **tuning):
        gates.append(Gate(*arguments, **tuning))
        return gates[-1]

    monkeypatch.setattr("emgd.training.replay.Gate", spy)
    scored(dataset(("fist",), trials=1, seconds=0.5), steadiness=0.9)
    assert len(gates) > 1
    assert {gate.steadiness for gate in gates} == {0.9}


def test_the_figures_are_those_of_the_live_decoder():
    data = dataset(trials=2, seed=100)
    # Errors of a known kind: a fist labelled rest, and a ring labelled thumb.
    wrong = {(1, "fist"): "rest", (2, "ring"): "thumb"}
    trials = [replace(t, gesture=wrong.get((t.number, t.gesture), t.gesture)) for t in data.trials]
    figures = scored(replace(data, trials=tuple(trials)), fusion_ms=800)

    decoder, live = decoder_for(fusion_ms=800), []
    for trial in trials:
        decoder.reset()
        live += [(trial.gesture, decision) for decision in decoder.push(trial.samples)]
    pairs = [(g, decoder.classes[d.probabilities.argmax()]) for g, d in live if d.sample >= 3200]
    truth, decided = np.transpose(pairs)
    assert figures.sliding_accuracy == np.mean(truth == decided) == 0.75
    assert figures.onset_accuracy == 0.75
    assert figures.confusion == confusion_matrix(truth, decided).tolist()
    tn, fp, fn, tp = multilabel_confusion_matrix(truth, decided).reshape(-1, 4).T
    assert figures.one_vs_rest_accuracy == np.mean((tp + tn) / len(truth))
    assert [c.sensitivity for c in figures.by_class] == list(tp / (tp + fn))
    assert [c.specificity for c in figures.by_class] == list(tn / (tn + fp))

    control, moving = figures.control, [(g, d.gesture) for g, d in live if g != "rest"]
    assert control.right == np.mean([g == gesture for g, gesture in moving])
    assert control.rejected == np.mean([gesture is None for _, gesture in moving])
    assert control.right + control.wrong + control.rejected == pytest.approx(1)
    assert control.movement_at_rest == np.mean([bool(d.gesture) for g, d in live if g == "rest"])
    assert figures.trials_trained_on == 0

    mistakes = [(c.gesture, c.taken_for, c.share) for c in figures.most_confused]
    assert mistakes == [("rest", "fist", 1 / 3), ("thumb", "ring", 1 / 3)]
    assert re.search(r"thumb taken for ring +\d+ +33.3%", printed(figures))


def test_the_worst_confusion_comes_first_and_is_in_the_report():
    data = dataset(trials=2, seconds=1.0, seed=100)
    wrong = {(1, "fist"): "rest", (1, "ring"): "thumb", (2, "ring"): "thumb"}
    trials = [replace(t, gesture=wrong.get((t.number, t.gesture), t.gesture)) for t in data.trials]
    figures, scores = evaluated(replace(data, trials=tuple(trials)))
    page = report_page(figures, scores, "me.onnx")
    assert page.index("thumb taken for ring") < page.index("rest taken for fist")


def test_every_missing_figure_has_its_reason():
    figures, scores = evaluated(dataset(("fist",), seconds=1.0, seed=100))
    control = asdict(figures.control)
    assert set(control["missing"]) == {key for key, value in control.items() if value is None}
    page = report_page(figures, scores, "me.onnx")
    for reason in (
        "Movement at rest: there is no trial of rest.",
        "Movement in everyday activity: the model has no class for everyday movement.",
        "follow a change: no change to a gesture was made, which takes trials of two classes.",
        "No gesture was confused",
        "No trial is long enough for a span of 1050 ms or more.",
        "No sensitivity for rest, ring, thumb: there is no such trial.",
        "No specificity for fist: no other class was scored.",
    ):
        assert reason in printed(figures)
        assert reason in page
    assert "a curve needs two classes" in page


def test_a_decoder_that_never_follows_is_told_from_trials_that_are_too_short():
    data = dataset(("ring", "fist"), trials=1, seconds=1.0, seed=100)
    mislabelled = [replace(trial, gesture="thumb") for trial in data.trials]
    stub = dataset(("rest",), trials=1, seconds=0.02).trials
    figures = scored(replace(data, trials=(*mislabelled, *stub)))
    assert "never followed 80 of the 80 changes" in figures.control.missing["follow_ms"]
    assert "shorter than one window" in figures.control.missing["movement_at_rest"]
    assert "for rest: every such trial is shorter than the span" in printed(figures)


def test_a_longer_span_follows_more_slowly_but_stops_as_fast():
    data = dataset(("ring", "fist"))
    short, long = (scored(data, fusion_ms=ms, fuser="sum").control for ms in (300, 1000))
    assert short.follow_ms < 350 < long.follow_ms
    short, long = (scored(dataset(("rest", "fist")), fusion_ms=ms).control for ms in (300, 1000))
    assert short.stop_ms == long.stop_ms <= 150


def test_a_fault_counts_as_wrong():
    data = dataset(("fist",), seed=100)
    spoilt = tuple(replace(trial, samples=trial.samples * np.nan) for trial in data.trials)
    figures = scored(replace(data, trials=spoilt))
    assert (figures.sliding_accuracy, figures.control.faults) == (0, 1)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"gestures": ("fist", "wave")}, "does not know 'wave'"),
        ({"rate": 1000}, r"1000 Hz.*4000 Hz"),
        ({"channels": 3}, r"3 channels.*takes 2"),
        ({"seconds": 0.2}, "shorter than the span"),
    ],
)
def test_trials_that_do_not_fit_are_refused(shape, message):
    with pytest.raises(InputError, match=message):
        scored(dataset(**shape))


def test_stress_adds_a_table_of_disturbances(tmp_path, capsys):
    data = dataset(trials=1, seconds=1.0, seed=100)
    for trial in data.trials:
        save_trial(tmp_path / "trials", trial, data.rate, None)
    trained().save(tmp_path / "me.onnx")
    command = [
        "evaluate",
        str(tmp_path / "me.onnx"),
        str(tmp_path / "trials"),
        "--stress",
        "--json",
        f"--report={tmp_path}/report.html",
    ]
    assert main(command) == 0
    assert "each channel lifted in turn" in (tmp_path / "report.html").read_text()
    rows = json.loads(capsys.readouterr().out)["stress"]
    assert (rows[0]["disturbance"], rows[-1]["disturbance"]) == (
        "none",
        "each channel lifted in turn",
    )
    assert rows[0]["shares"]["right"] > 0.9
    assert rows[-1]["shares"] == {
        "right": 0,
        "wrong": 0,
        "at_rest": 0,
    }  # Two channels are both needed.
