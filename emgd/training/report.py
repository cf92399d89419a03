"""An evaluation as one HTML page that needs nothing else."""

from base64 import b64encode
from collections.abc import Callable
from functools import partial
from html import escape
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from sklearn.metrics import auc, roc_curve

from emgd.decoder.fusers import FUSERS
from emgd.training.evaluation import Evaluation
from emgd.training.plots import drawing, render
from emgd.training.replay import Scores
from emgd.training.tables import Table, cautions, tables

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 64rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin: 0 } h2 { font-size: 1.05rem; margin: 0 0 .4rem }
p { color: #566070; margin: .3rem 0 .8rem }
.warning { background: #fff3d6; color: #5c4300; padding: .7rem 1rem; border-radius: .4rem }
.note { font-size: .9rem; margin: .4rem .5rem 0 }
.warning::first-letter { text-transform: uppercase }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr));
        gap: 0 3rem }
section { margin-top: 2rem; overflow-x: auto } img { width: 100% }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
td, th { padding: .25rem .5rem; text-align: right; border-bottom: 1px solid #e3e7ed;
         overflow-wrap: normal }
td:first-child, th:first-child { text-align: left }
.matrix td, .matrix th { text-align: center; border: 1px solid #fff }
.matrix th:first-child { text-align: right }
@media (max-width: 40rem) {
  table { font-size: .9rem } td, th { padding: .25rem .3rem }
  .matrix { font-size: .7rem } .matrix td, .matrix th { padding: .3rem .1rem; white-space: nowrap }
  .matrix th { max-width: 6rem; overflow: hidden; text-overflow: ellipsis }
}
"""


def report_page(evaluation: Evaluation, scores: Scores, model_name: str) -> str:
    accuracy, control, confused, by_span, by_class, *stress = map(_table, tables(evaluation))
    warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in cautions(evaluation))
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>emgd: {escape(model_name)}</title>
<style>{_STYLE}</style>
<h1>{escape(model_name)}</h1>
<p>The {escape(evaluation.recipe)} recipe, scored by the live decoder.</p>
{warnings}
<div class="pair"><div>{accuracy}{confused}</div>{control}</div>
<section><h2>Accuracy against span, by fuser</h2>
<p>Sliding scores every position in every trial, which is what a wearer meets. Onset scores one
decision from the start of each trial. Both are taken before any rejection.</p>
{_picture(partial(_draw_spans, evaluation), "Accuracy against span for each fuser")}</section>
<section><h2>Confusion matrix</h2>
<p>Each row is a true class, and shows in percent what was decided. A class that was not scored
has no row.</p>
{_confusion(evaluation)}</section>
<section><h2>ROC curves</h2>
{_roc(evaluation, scores)}</section>
<div class="pair">{by_span}{by_class}</div>
{"".join(stress)}
</html>
"""


def _table(table: Table) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    rows = row(table.header, "th") + "".join(row(cells, "td") for cells in table.rows)
    notes = "".join(f'<p class="note">{escape(note)}</p>' for note in table.notes)
    return f"<section><h2>{escape(table.title)}</h2><table>{rows}</table>{notes}</section>"


def _confusion(evaluation: Evaluation) -> str:
    def cell(share: float) -> str:
        ink = "#fff" if share > 0.4 else "inherit"
        style = f"background: rgb(23 90 170 / {share**0.6:.2f}); color: {ink}"
        return f'<td style="{style}">{f"{100 * share:.0f}" if share >= 0.005 else "·"}</td>'

    names = [f"<th>{escape(figures.gesture)}</th>" for figures in evaluation.by_class]
    rows = (
        f"<tr>{name}{''.join(cell(count / figures.decisions) for count in counts)}</tr>"
        for name, figures, counts in zip(
            names, evaluation.by_class, evaluation.confusion, strict=True
        )
        if figures.decisions
    )
    return f'<table class="matrix"><tr><th></th>{"".join(names)}</tr>{"".join(rows)}</table>'


def _roc(evaluation: Evaluation, scores: Scores) -> str:
    if not np.ptp(scores.truth):
        return "<p>There are none: a curve needs two classes, and only one was scored.</p>"
    picture = _picture(partial(_draw_roc, evaluation, scores), "ROC curve of each class")
    return f"<p>Each scored class against all others, with the area under its curve.</p>{picture}"


def _draw_spans(evaluation: Evaluation, figure: Figure, columns: int) -> None:
    panels = figure.subplots(2 // columns, columns, sharey=True)
    for axes, measure in zip(panels, ("sliding", "onset"), strict=True):
        for fuser, marker in zip(FUSERS, cycle("Dos^v")):
            rows = [row for row in evaluation.by_span if row.fuser == fuser]
            accuracy = [100 * getattr(row, measure) for row in rows]
            axes.plot([row.span_ms for row in rows], accuracy, marker=marker, ms=4, label=fuser)
        axes.set(title=measure.capitalize(), xlabel="Span (ms)", ylabel="Accuracy (%)")
        axes.grid(alpha=0.25)
    panels[0].set_ylim(top=min(panels[0].get_ylim()[1], 100.9))
    panels[0].legend()


def _draw_roc(evaluation: Evaluation, scores: Scores, figure: Figure, columns: int) -> None:
    whole, corner = figure.subplots(2 // columns, columns)
    lines, labels = [], []
    for k, figures in enumerate(evaluation.by_class):
        if np.ptp((scores.truth == k).astype(int)):
            false, true, _ = roc_curve(scores.truth == k, scores.probabilities[:, k])
            colour = colormaps["tab20"](2 * k % 20 + k // 10 % 2)
            lines += whole.plot(false, true, color=colour)
            corner.plot(false, true, color=colour)
            labels.append(f"{figures.gesture[:16]} ({auc(false, true):.3f})")
    whole.set(xlabel="1 − specificity", ylabel="Sensitivity", title="Whole curves")
    corner.set(xlabel="1 − specificity", xlim=(0, 0.1), ylim=(0.7, 1.003), title="The corner")
    per_row = 5 if columns > 1 else 2
    figure.legend(lines, labels, loc="outside lower center", ncols=per_row, columnspacing=1)
    figure.set_figheight(figure.get_figheight() + 0.22 * (len(lines) // per_row + 1))


def _picture(draw: Callable[[Figure, int], None], description: str) -> str:
    """Two panels side by side, or one above the other on a phone."""

    def address(width: float, height: float, columns: int) -> str:
        with drawing(width, height) as figure:
            draw(figure, columns)
            return f"data:image/svg+xml;base64,{b64encode(render(figure)).decode()}"

    return (
        f'<picture><source media="(max-width: 40rem)" srcset="{address(4.2, 6, 1)}">'
        f'<img alt="{description}" src="{address(10.6, 3.6, 2)}"></picture>'
    )
