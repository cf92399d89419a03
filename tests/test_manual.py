"""The manual's links, tables and figures."""

import re
from itertools import groupby

import pytest

from rig.figures import MANUAL, MARKED, write_figures

ROOT = MANUAL.parent
PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(MANUAL.rglob("*.md"))], ids=lambda page: page.stem
)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@PAGES
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@PAGES
def test_every_row_of_a_table_has_the_cells_of_its_header(page):
    for is_table, lines in groupby(prose(page).splitlines(), lambda line: line.startswith("|")):
        if is_table:
            rows = list(lines)
            assert len({len(re.findall(r"(?<!\\)\|", row)) for row in rows}) == 1, rows[0]


@PAGES
def test_every_marked_table_is_one_that_a_benchmark_writes(page):
    benchmarks = "".join(file.read_text() for file in (ROOT / "benchmarks").glob("*.py"))
    text = page.read_text()
    marked = list(MARKED.finditer(text))
    assert len(marked) == text.count("<!-- figures")
    for match in marked:
        assert f'"{match["title"]}"' in benchmarks
        assert "|---" in match[0], match["title"]


def test_every_table_that_a_benchmark_prints_has_its_place():
    manual = "".join(page.read_text() for page in MANUAL.rglob("*.md"))
    benchmarks = "".join(file.read_text() for file in (ROOT / "benchmarks").glob("*.py"))
    titles = re.findall(r'print_table\(\s*"(.+?)"', benchmarks)
    assert sorted(titles) == sorted(match["title"] for match in MARKED.finditer(manual))


def test_figures_replace_their_own_table_and_no_other(tmp_path):
    page = tmp_path / "page.md"
    other = "Text.\n<!-- figures: B -->\n| b |\n<!-- end -->\n"
    page.write_text(f"<!-- figures: A -->\n| old |\n<!-- end -->\n{other}")
    for _ in range(2):
        write_figures("A", r"| \1 |", tmp_path)
    assert page.read_text() == f"<!-- figures: A -->\n\n| \\1 |\n\n<!-- end -->\n{other}"
