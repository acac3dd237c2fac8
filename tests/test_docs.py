"""The code in the README, the docs and the vignettes runs, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT, block_rows, named, require_r, require_rpy2, run_python

import pdlce

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("vignettes/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages_with(language, pages=PAGES):
    return [
        pytest.param(
            page,
            id=page.name,
            marks=[pytest.mark.r] * ("import rbridge" in "".join(blocks(page, language))),
        )
        for page in pages
        if blocks(page, language)
    ]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_code(page, tmp_path, monkeypatch):
    code = "\n".join(blocks(page, "python"))
    if "import rbridge" in code:
        require_rpy2()
    monkeypatch.setenv("MPLBACKEND", "Agg")
    result = run_python(code, cwd=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "page", pages_with("r", [p for p in PAGES if p.parent.name != "vignettes"])
)
def test_r_code(page, rscript, tmp_path):
    result = rscript("\n".join(blocks(page, "r")), tmp_path)
    assert result.returncode == 0, result.stderr


def test_the_r_markdown_vignette_knits(rscript, tmp_path):
    require_r("knitr", "igraph")
    result = rscript(f'knitr::knit("{ROOT / "vignettes/08-from-r.Rmd"}")', tmp_path)
    assert result.returncode == 0, result.stderr
    assert list(tmp_path.glob("figures/*.png"))


def test_commands(tmp_path):
    named(block_rows(60, 10)).to_csv(tmp_path / "data.csv")
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("pdlce ")]
    assert commands
    for command in commands:
        subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http|#)([^)#\s]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: pdlce\.(\w+)", (ROOT / "docs/reference.rst").read_text("utf-8"))
    assert set(pdlce.__all__) - set(listed) == {"__version__", "penalties"}
