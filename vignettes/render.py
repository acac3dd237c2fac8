"""Runs each vignette's Python, and refreshes the output and the picture that follow each block."""

import io
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt

BLOCK = re.compile(
    r"(?P<fence>```python\n(?P<code>.*?)```\n)(?:\n```text\n.*?```\n)?"
    r"(?P<picture>\n!\[[^\]]*\]\((?P<path>[^)]+)\)\n)?",
    re.DOTALL,
)


def render(page):
    namespace = {}

    def run(block):
        with redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], namespace)
        if block["path"]:
            plt.savefig(page.parent / block["path"], dpi=100)
        plt.close("all")
        output = f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else ""
        return block["fence"] + output + (block["picture"] or "")

    page.write_text(BLOCK.sub(run, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("0[1-7]*.md"))):
        render(page)
