"""Copy the tables and the figures that benchmarks have written into the manual.

A table NAME.md goes after the line ``<!-- table: NAME -->`` of a page, in place of the table that
is there. A figure is copied if a page shows it. Whatever the run did not write stays as it is.
"""

import argparse
import re
import shutil
from pathlib import Path

PAGES = Path(__file__).resolve().parents[1] / "docs" / "benchmarks"
MARKED_TABLE = re.compile(r"^<!-- table: (?P<name>[\w-]+) -->\n(?P<table>\n?(?:\|.*\n)+)?", re.M)
FIGURE = re.compile(r"\]\(figures/([\w-]+\.png)\)")


def published_rows(name, pages=PAGES):
    """Return the rows of a table of the manual, each as a dictionary of text by heading."""
    for page in pages.glob("*.md"):
        for match in MARKED_TABLE.finditer(page.read_text(encoding="utf-8")):
            if match["name"] == name and match["table"]:
                headings, _, *rows = (
                    [cell.strip() for cell in line.split("|")[1:-1]]
                    for line in match["table"].strip().splitlines()
                )
                return [dict(zip(headings, row, strict=True)) for row in rows]
    raise LookupError(f"No page in {pages} has the table {name}.")


def publish(out, pages=PAGES):
    """Copy the results in the folder ``out`` into the pages, and return the names of the files."""
    copied = []

    def refreshed(match):
        source = out / f"{match['name']}.md"
        if not source.exists():
            return match[0]
        copied.append(source.name)
        return f"<!-- table: {match['name']} -->\n\n{source.read_text(encoding='utf-8')}"

    for page in sorted(pages.glob("*.md")):
        text = MARKED_TABLE.sub(refreshed, page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8", newline="\n")
        for figure in FIGURE.findall(text):
            if (out / figure).exists():
                shutil.copyfile(out / figure, pages / "figures" / figure)
                copied.append(figure)
    return copied


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the folder that the benchmarks wrote to")
    out = parser.parse_args().out
    if not out.is_dir():
        parser.error(f"{out} is not a folder.")
    copied = publish(out)
    unused = {path.name for path in out.iterdir() if path.suffix in (".md", ".png")} - set(copied)
    print("Copied:", ", ".join(copied) or "nothing")
    if unused:
        print("On no page:", ", ".join(sorted(unused)))


if __name__ == "__main__":
    main()
