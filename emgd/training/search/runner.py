"""Scores the points of each grid in parallel, and ranks them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from emgd.errors import InputError
from emgd.recordings import Dataset
from emgd.training.recipe import Recipe
from emgd.training.search.cache import Cache, Score
from emgd.training.search.grid import Choice, Grid, points
from emgd.training.trainer import Progress


class Result(NamedTuple):
    choice: Choice
    recipe: Recipe
    score: Score


class Ranking(NamedTuple):
    grid: Grid
    results: list[Result]
    """Best first. Never empty."""
    failures: list[tuple[Choice, str]]


def search(
    dataset: Dataset,
    recipe: Recipe,
    grids: Sequence[Grid],
    cache: Cache,
    jobs: int,
    progress: Progress,
) -> Iterator[Ranking]:
    """Each grid starts from the winner of the one before."""
    steps = (
        ("computing features", cache.features_file, partial(cache.write_features, dataset=dataset)),
        ("selecting features", cache.selection_file, cache.write_selection),
        ("cross-validating", cache.score_file, cache.write_score),
    )
    for index, grid in enumerate(grids):
        prefix = f"{index + 1}/{len(grids)} " if len(grids) > 1 else ""
        remaining, failures = points(recipe, grid), []
        for stage, file_of, write in steps:
            files = [(file_of(varied), choice, varied) for choice, varied in remaining]
            missing = {file: varied for file, _, varied in files if file and not file.exists()}
            reasons = _write_all(write, missing, jobs, prefix + stage, progress)
            failures += [(choice, reasons[file]) for file, choice, _ in files if file in reasons]
            remaining = [(choice, varied) for file, choice, varied in files if file not in reasons]
        if not remaining:
            raise InputError(failures[0][1])
        results = [Result(choice, varied, cache.score(varied)) for choice, varied in remaining]
        results.sort(key=_rank)
        recipe = results[0].recipe
        yield Ranking(grid, results, failures)


def _rank(result: Result) -> tuple[float, ...]:
    """Among equals, the quicker to follow wins, and then the cheaper."""
    _, recipe, score = result
    return -score.accuracy, score.span_ms, recipe.window.hop_ms, score.features


def _write_all(
    write: Callable[[Recipe], None],
    missing: dict[Path, Recipe],
    jobs: int,
    stage: str,
    progress: Progress,
) -> dict[Path, str]:
    """For each file that could not be made, the reason."""
    reasons: dict[Path, str] = {}
    if missing:
        progress(0.0, stage)
        parallel = Parallel(jobs if len(missing) > 1 else 1, return_as="generator")
        outcomes = parallel(delayed(_attempt)(write, recipe) for recipe in missing.values())
        for done, (reason, file) in enumerate(zip(outcomes, missing, strict=True), 1):
            progress(done / len(missing), stage)
            if reason:
                reasons[file] = reason
    return reasons


def _attempt(write: Callable[[Recipe], None], recipe: Recipe) -> str | None:
    try:
        with threadpool_limits(1):
            write(recipe)
    except InputError as error:  # one bad point must not end the search
        return str(error)
    return None
