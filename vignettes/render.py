"""Runs the manual's Python, and refreshes the output and the picture that follow each block.

The tests use `stale_lines` to fail if an output differs by more than rounding.
"""

import argparse
import io
import re
from contextlib import redirect_stdout
from itertools import zip_longest
from pathlib import Path

import matplotlib.pyplot as plt

BLOCK = re.compile(
    r"(?P<fence>```python\n(?P<code>.*?)```\n)(?:\n```text\n.*?```\n)?"
    r"(?P<picture>\n!\[[^\]]*\]\((?P<path>[^)]+)\)\n)?",
    re.DOTALL,
)
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)")
# How a solve ends depends on how the machine rounds.
SOLVERS_PATH = re.compile(r"(Duality gap|Iterations): +\S+")


def python_pages():
    """The pages with Python code, apart from those that need R."""
    root = Path(__file__).parents[1]
    pages = [root / "README.md", *root.glob("docs/**/*.md"), *root.glob("vignettes/*.md")]
    texts = {page: page.read_text("utf-8") for page in sorted(pages)}
    return [
        page
        for page, text in texts.items()
        if BLOCK.search(text) and not any("rbridge" in b["code"] for b in BLOCK.finditer(text))
    ]


def rendered(page, draws):
    namespace = {}

    def run(block):
        with redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], namespace)
        if block["path"] and draws:
            plt.savefig(page.parent / block["path"], dpi=100)
        plt.close("all")
        text = "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())
        return (
            block["fence"] + (f"\n```text\n{text}```\n" if text else "") + (block["picture"] or "")
        )

    return BLOCK.sub(run, page.read_text("utf-8"))


def _are_close(shown, found):
    """Within two units of the last decimal, or half a percent. Tiny errors show only an order."""
    a, b = (float(text.replace(",", "")) for text in (shown, found))
    if "e" in shown or "e" in found:
        return abs(a - b) <= 0.05 * abs(a) or (
            a > 0 and b > 0 and max(a, b) < 1e-3 and 0.2 < a / b < 5
        )
    decimals = len(shown.partition(".")[2])
    return abs(a - b) <= max(2.001 * 10.0**-decimals * (decimals > 0), 0.005 * abs(a))


def stale_lines(shown, found):
    """The pairs of lines that differ by more than rounding."""

    def agree(*lines):
        a, b = (NUMBER.split(SOLVERS_PATH.sub("", line)) for line in lines)
        words = (["".join(part.split()) for part in parts[::2]] for parts in (a, b))
        return next(words) == next(words) and all(map(_are_close, a[1::2], b[1::2]))

    lines = zip_longest(shown.splitlines(), found.splitlines(), fillvalue="")
    return [pair for pair in lines if not agree(*pair)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path)
    options = parser.parse_args()
    plt.switch_backend("Agg")
    for page in options.pages or python_pages():
        page.write_text(rendered(page, draws=True), "utf-8")


if __name__ == "__main__":
    main()
