"""Prints a benchmark's tables, and with WRITE_FIGURES set also writes them into the manual."""

import fcntl
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from emgd.files import write_atomically

MANUAL = Path(__file__).parents[1] / "docs"
MARKED = re.compile(r"(<!-- figures: (?P<title>.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
WRITING = bool(os.environ.get("WRITE_FIGURES"))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [_line(header), f"|{'---|' * len(header)}"]
    print(f"\n{title}\n", *lines, sep="\n")
    for row in rows:
        lines.append(_line(row))
        print(lines[-1], flush=True)
    if WRITING:
        write_figures(title, "\n".join(lines))


def write_figures(title: str, table: str, manual: Path = MANUAL) -> None:
    """Between the markers that bear this title. The blank lines are for Markdown."""

    def filled(match: re.Match[str]) -> str:
        return f"{match[1]}\n{table}\n\n{match[3]}" if match["title"] == title else match[0]

    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Benchmarks that run side by side share pages.
        for page in manual.rglob("*.md"):
            text = page.read_text()
            if (new := MARKED.sub(filled, text)) != text:
                write_atomically(page, new.encode())


def _line(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"
