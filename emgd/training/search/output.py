"""A search's rankings as a table for the terminal, a CSV file and a plot."""

import csv
import io
from collections.abc import Sequence
from textwrap import shorten

from emgd.training.plots import drawing, render
from emgd.training.search.grid import spelt
from emgd.training.search.runner import Ranking
from emgd.training.tables import Table, percent

_SHOWN = 10
_LONGEST_LABEL = 48


def ranking_table(ranking: Ranking) -> Table:
    shown = ranking.results[:_SHOWN]
    rows = [
        (
            str(rank),
            percent(score.accuracy),
            f"{score.span_ms:.0f} ms",
            str(score.features),
            *map(spelt, choice.values()),
        )
        for rank, (choice, _, score) in enumerate(shown, 1)
    ]
    title = f"The best {len(shown)} of {len(ranking.results)}, by cross-validated accuracy"
    return Table(title, ("Rank", "Accuracy", "Span", "Features", *ranking.grid), rows)


def ranking_csv(rankings: Sequence[Ranking]) -> str:
    keys = list(dict.fromkeys(key for ranking in rankings for key in ranking.grid))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["grid", "rank", "accuracy", "span_ms", "features_kept", *keys])
    for grid, ranking in enumerate(rankings, 1):
        for rank, (choice, _, score) in enumerate(ranking.results, 1):
            figures = (f"{score.accuracy:.4f}", f"{score.span_ms:g}", score.features)
            writer.writerow([grid, rank, *figures, *(spelt(choice.get(key, "")) for key in keys)])
    return text.getvalue()


def ranking_plot(rankings: Sequence[Ranking]) -> bytes:
    """A panel for each setting, with every point of its grid beside the value that it had."""
    panels = [(ranking, key) for ranking in rankings for key in ranking.grid]
    heights = [0.22 * (len(ranking.grid[key]) + 0.4) for ranking, key in panels]
    with drawing(8, sum(heights) + 0.62 * len(panels) + 0.6) as figure:
        column = figure.subplots(len(panels), sharex=True, height_ratios=heights, squeeze=False)
        for axes, (ranking, key) in zip(column[:, 0], panels, strict=True):
            values = ranking.grid[key]
            rows = [values.index(result.choice[key]) for result in ranking.results]
            accuracy = [100 * result.score.accuracy for result in ranking.results]
            (every,) = axes.plot(accuracy, rows, "oC0", ms=5, mew=0, alpha=0.5)
            (winner,) = axes.plot(accuracy[0], rows[0], "*C1", ms=12)
            axes.set_yticks(
                range(len(values)),
                [shorten(spelt(value), _LONGEST_LABEL, placeholder=" …") for value in values],
            )
            axes.set_ylim(len(values) - 0.3, -0.7)
            axes.set_title(key, loc="left", fontsize=10, fontweight="bold")
            axes.tick_params(labelbottom=True)
            axes.grid(alpha=0.25)
        axes.set(xlabel="Cross-validated accuracy (%)")
        figure.legend(
            [every, winner], ["A recipe", "The winner"], loc="outside upper right", ncols=2
        )
        return render(figure)
