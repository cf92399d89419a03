"""The README's figures and its moving picture."""

import re

import pytest
from PIL import Image

from rig.figures import MANUAL, MARKED

ROOT = MANUAL.parent
README = (ROOT / "README.md").read_text()
FIGURES = README.partition("## What a wearer can expect")[2].partition("\n## ")[0]
ROWS = re.findall(r"^\| \[(.+?)\]\((.+?)#(.+?)\).*?\|(.+)\|$", FIGURES, re.MULTILINE)
SETTINGS = {"300"}  # A span, which is chosen and not measured.


def section(page, anchor):
    for text in re.split(r"^#+ ", (ROOT / page).read_text(), flags=re.MULTILINE):
        if text.partition("\n")[0].lower().replace(" ", "-") == anchor:
            return text
    raise AssertionError(f"{page} has no section {anchor}")


def test_every_row_of_figures_links_to_its_results():
    header_lines = 2
    assert 0 < len(ROWS) == FIGURES.count("\n|") - header_lines


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_each_figure_is_one_that_a_benchmark_wrote(row):
    _, page, anchor, words = row
    tables = "".join(table[0] for table in MARKED.finditer(section(page, anchor)))
    quoted = set(re.findall(r"([\d.]+)(?:%| ms)", words)) - SETTINGS
    assert quoted
    assert quoted <= set(re.findall(r"[\d.]+", tables))


def test_it_leads_with_the_delay_of_its_first_row():
    delay = re.compile(r"\d+ ms")
    assert delay.search(README)[0] == delay.search(ROWS[0][-1])[0]


def test_the_picture_moves_and_is_small():
    (path,) = re.findall(r"^!\[.+\]\((.+)\)$", README, re.MULTILINE)
    with Image.open(ROOT / path) as picture:
        assert picture.n_frames > 20
    assert (ROOT / path).stat().st_size < 600_000
