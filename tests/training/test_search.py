import csv
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from emgd.cli import main
from emgd.recordings import Trial
from emgd.training import load_recipe, train
from emgd.training.classifiers import Svm
from emgd.training.search import cache
from emgd.training.search.grid import grids_of, points
from tests.support import decoding
from tests.support.methods import save_dataset, save_recipe

pytestmark = pytest.mark.slow

# Close gestures at a low rate, so that settings make a difference.
GESTURES = ("index", "middle", "ring")
SHAPE = {"rate": 500, "seconds": 1.0}


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    return save_dataset(tmp_path_factory.mktemp("trials"), decoding.dataset(GESTURES, **SHAPE))


@pytest.fixture
def search(trials, tmp_path):
    def run(*settings, jobs=1, folder=trials, **tables):
        recipe = save_recipe(tmp_path / "mine.toml", **tables)
        options = ["--recipe", recipe, "-o", str(tmp_path / "found"), "--jobs", str(jobs)]
        return main(["search", folder, *options, *(f"--vary={each}" for each in settings)])

    return run


def ranking(tmp_path):
    return list(csv.DictReader((tmp_path / "found/ranking.csv").read_text().splitlines()))


def recipes(name, *settings):
    base = load_recipe(name)
    (grid,) = grids_of(base, settings)
    return [recipe for _, recipe in points(base, grid)]


def test_it_writes_a_ranking_a_plot_and_a_winner_that_trains_as_ranked(search, tmp_path, capsys):
    assert search("features.wavelet=db1,coif2", "window.length_ms=50,200") == 0
    rows = ranking(tmp_path)
    accuracy = [float(row["accuracy"]) for row in rows]
    assert len(rows) == 4
    assert accuracy == sorted(accuracy, reverse=True)
    assert accuracy[0] > accuracy[-1]
    assert f"{accuracy[0]:.1%}" in capsys.readouterr().out

    winner = load_recipe(tmp_path / "found/best.toml")
    assert winner.features[0].wavelet == rows[0]["features.wavelet"]
    trained = train(decoding.dataset(GESTURES, **SHAPE), winner)
    assert trained.accuracy == pytest.approx(accuracy[0], abs=1e-4)
    assert "coif2" in set(ElementTree.parse(tmp_path / "found/ranking.svg").getroot().itertext())


def test_everyday_movement_counts_as_it_does_in_training(search, tmp_path):
    data = decoding.dataset(("rest", *GESTURES), **SHAPE)
    # One is a pause, and the others are unlike each other, so that none is known when held out.
    moves = [decoding.perform(name, 4, rate=500) for name in ("rest", "little", "thumb")]
    everyday = (Trial("everyday", number, samples) for number, samples in enumerate(moves, 1))
    data = replace(data, trials=(*data.trials, *everyday))
    assert search("classifier.shrinkage=1", folder=save_dataset(tmp_path / "all", data)) == 0
    trained = train(data, load_recipe(tmp_path / "found/best.toml"))
    assert trained.accuracy == pytest.approx(float(ranking(tmp_path)[0]["accuracy"]), abs=1e-4)


def test_processes_give_what_one_gives(search, tmp_path):
    assert search("classifier.kind=lda,svm,mlp", jobs=2) == 0
    parallel = ranking(tmp_path)
    (tmp_path / "found").rename(tmp_path / "earlier")
    assert search("classifier.kind=lda,svm,mlp") == 0
    assert ranking(tmp_path) == parallel


def test_work_is_shared_and_kept_until_the_trials_change(search, tmp_path, monkeypatch):
    calls = []
    for name in ("fit_frontend", "cross_validate"):
        function = getattr(cache, name)
        monkeypatch.setattr(cache, name, lambda *a, f=function: calls.append(f.__name__) or f(*a))

    def counts(*settings, **options):
        calls.clear()
        assert search(*settings, **options) == 0
        return calls.count("fit_frontend"), calls.count("cross_validate")

    assert counts("classifier.shrinkage=0,1", "features.levels=1,2") == (2, 4)
    assert counts("classifier.shrinkage=0,1,2", "features.levels=1,2") == (0, 2)
    others = save_dataset(tmp_path / "others", decoding.dataset(GESTURES, **SHAPE, seed=5))
    assert counts("classifier.shrinkage=0", folder=others) == (1, 1)


def test_no_trial_lies_in_two_folds(search, monkeypatch):
    seen = []

    def spy(classifier, examples, classes, folds, seed, real=cache.cross_validate):
        seen.extend(set(zip(examples.trials, folds, strict=True)))
        return real(classifier, examples, classes, folds, seed)

    monkeypatch.setattr(cache, "cross_validate", spy)
    assert search("window.overlap=0.9") == 0
    assert sorted(trial for trial, _ in seen) == list(range(9))
    assert {fold for _, fold in seen} == {0, 1, 2}


def test_each_of_a_recipes_grids_starts_from_the_last_winner(search, tmp_path, capsys):
    selectors = ["none", {"kind": "genetic", "population": 6, "generations": 2, "penalty": 1}]
    assert search(search=[{"features": {"levels": [1, 3]}}, {"selector": selectors}]) == 0
    first, _, *second = ranking(tmp_path)
    by_selector = {row["selector"].split()[0]: row for row in second}
    assert by_selector["none"]["accuracy"] == first["accuracy"]
    assert int(by_selector["genetic"]["features_kept"]) < int(first["features_kept"])
    winner = load_recipe(tmp_path / "found/best.toml")
    assert winner.features[0].levels == int(first["features.levels"])


def test_a_point_that_cannot_train_is_left_out(search, tmp_path, capsys):
    assert search("window.length_ms=100,5000") == 0
    assert len(ranking(tmp_path)) == 1
    assert "left out window.length_ms = 5000" in capsys.readouterr().err
    assert search("window.length_ms=5000") == 2


def test_settings_apply_in_a_sensible_order():
    found = recipes("azhiri", "window.overlap=0,0.75", "window.length_ms=200")
    assert [recipe.window.hop_ms for recipe in found] == [200, 50]
    assert recipes("azhiri", "classifier.c=3", "classifier.kind=svm")[0].classifier == Svm(c=3)
    found = recipes("azhiri", "classifier.layers=[8],[4, 2]", "classifier.layers=[]")
    assert [recipe.classifier.layers for recipe in found] == [(8,), (4, 2), ()]
    assert recipes("default", "features.bands=9")[0].features[1].bands == 9
    assert recipes("vasanthi", "features.denoise.levels=3")[0].features[0].denoise.levels == 3


def test_a_setting_inside_a_whole_table_does_not_change_how_that_table_is_reported():
    base = load_recipe("azhiri")
    (grid,) = grids_of(base, ['classifier={kind="svm"}', "classifier.c=1,2"])
    found = [(choice["classifier"], recipe.classifier.c) for choice, recipe in points(base, grid)]
    assert found == [({"kind": "svm"}, 1), ({"kind": "svm"}, 2)]


@pytest.mark.parametrize(
    ("name", "sizes"), [("default", [6]), ("vasanthi", [3]), ("boruta", [20, 144, 50])]
)
def test_the_shipped_grids_are_valid(name, sizes):
    recipe = load_recipe(name)
    assert [len(points(recipe, grid)) for grid in grids_of(recipe, [])] == sizes


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("classifier.alpha", "KEY=VALUES"),
        ("clasifier.alpha=1", "Did you mean 'classifier'"),
        ("classifier.shrink=1", "Did you mean 'shrinkage'"),
        ("classifier.shrinkage.x=1", "cannot vary"),
        ("features.wavelet=db1,db99", "unknown wavelet 'db99'"),
        ("window.overlap=50", "from 0 to below 1"),
        ("window.length_ms=20", "hop_ms must not exceed"),
        ("selector.agreement=0.9", "no selector table"),
        ("fusion.fuser=vote", "compares fusers"),
    ],
)
def test_a_slip_is_named_before_any_work(search, tmp_path, capsys, setting, message):
    assert search(setting, folder="nowhere") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "found").exists()
