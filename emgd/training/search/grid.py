"""A grid maps settings, such as `classifier.alpha`, to the values to try."""

import itertools
import json
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from typing import Any

from emgd.errors import InputError, unknown
from emgd.settings import convert
from emgd.training.recipe import Recipe, recipe_table

Grid = dict[str, list[Any]]
Choice = dict[str, Any]
"""One value of each setting."""

_DEFAULT_GRID: Grid = {"window.length_ms": [100, 150, 200], "window.overlap": [0.5, 0.75]}
_TABLES = ("window", "filter", "features", "selector", "classifier", "fusion")
_MOST_CHOICES = 10_000


def grids_of(recipe: Recipe, settings: Sequence[str]) -> list[Grid]:
    """The grid of the `--vary` settings, or else the recipe's own, or else the default."""
    grids = [_flatten(table) for table in recipe.search] or [_DEFAULT_GRID]
    if settings:
        grids = [{}]
        for key, values in map(_parse, settings):
            grids[0].setdefault(key, []).extend(values)
    base = recipe
    for grid in grids:  # a slip in the last grid must not take hours to show
        base = points(base, grid)[0][1]
    return grids


def _parse(text: str) -> tuple[str, list[Any]]:
    """Reads `KEY=A,B`. Values are TOML's, and words need no quotes."""
    key, _, values = (part.strip() for part in text.partition("="))
    if not key or not values:
        raise InputError(f"--vary takes KEY=VALUES, as in classifier.alpha=0.01,0.1, not {text!r}.")
    try:
        return key, tomllib.loads(f"values = [{values}]")["values"]
    except tomllib.TOMLDecodeError:
        return key, [word.strip() for word in values.split(",")]


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Grid:
    """The grid of a `[[search]]` table, whose dotted keys TOML has nested."""
    grid: Grid = {}
    for key, value in table.items():
        if isinstance(value, dict):
            grid |= _flatten(value, f"{prefix}{key}.")
        else:
            grid[prefix + key] = value
    return grid


def points(recipe: Recipe, grid: Grid) -> list[tuple[Choice, Recipe]]:
    if not grid:
        raise InputError(
            "a [[search]] table is empty. Add a line such as classifier.alpha = [0, 1]."
        )
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"the search needs a list of values for {key}, not {values!r}.")
    if (count := math.prod(map(len, grid.values()))) > _MOST_CHOICES:
        raise InputError(
            f"the grid has {count} points, and a search takes up to {_MOST_CHOICES}. "
            "Split it into several [[search]] tables."
        )
    choices = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return [(choice, _varied(recipe, choice)) for choice in choices]


def _varied(recipe: Recipe, choice: Choice) -> Recipe:
    table = recipe_table(recipe)
    # Whole tables and kinds come before their settings, and the overlap after the length.
    for key in sorted(choice, key=lambda k: ("." in k, not k.endswith(".kind"), "overlap" in k)):
        _set(table, key, deepcopy(choice[key]))  # A later key may write into a table's value.
    return convert(table, Recipe, origin=f"the recipe with {describe(choice)}")


def describe(choice: Choice) -> str:
    return ", ".join(f"{key} = {spelt(value)}" for key, value in choice.items())


def spelt(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(spelt(v) if k == "kind" else f"{k}={spelt(v)}" for k, v in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(spelt, value))}]"
    return json.dumps(value) if isinstance(value, bool) else str(value)


def _set(table: dict[str, Any], key: str, value: Any) -> None:
    name, *path = key.split(".")
    if name not in _TABLES:
        raise unknown("table to vary", name, _TABLES)
    if key == "fusion.fuser":
        raise InputError("a search always fuses by sum. `emgd evaluate --report` compares fusers.")
    if name == "selector" and value == "none":
        table.pop(name, None)
    elif not path:
        table[name] = value
    elif key in ("classifier.kind", "selector.kind"):
        if not isinstance(table.get(name), dict) or table[name].get("kind") != value:
            table[name] = {"kind": value}
    elif key == "window.overlap":
        (window,) = _holders(table, [name, *path], key)
        length = window.get("length_ms")
        if not (isinstance(value, int | float) and 0 <= value < 1):
            raise InputError(f"window.overlap is a share, from 0 to below 1, not {value!r}.")
        if isinstance(length, int | float):  # else the recipe's own check will say what is wrong
            window["hop_ms"] = round(length * (1 - value), 3)
    else:
        for inner in _holders(table, [name, *path], key):
            inner[path[-1]] = value


def _holders(table: dict[str, Any], path: list[str], key: str) -> Iterator[dict[str, Any]]:
    """The tables that a key reaches. Of several `[[features]]`, those that have the setting."""
    if len(path) == 1:
        yield table
        return
    inner = table.get(path[0])
    if isinstance(inner, dict):
        yield from _holders(inner, path[1:], key)
    elif isinstance(inner, list) and all(isinstance(part, dict) for part in inner):
        having = [part for part in inner if path[1] in part]
        for part in having or inner:
            yield from _holders(part, path[1:], key)
    else:
        raise InputError(f"cannot vary {key}: the recipe has no {path[0]} table. Add one.")
