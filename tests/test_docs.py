"""The manual's code runs, its vignettes print what they show, and its links lead somewhere."""

import pydoc
import re
import shlex
from operator import attrgetter

import pytest

import pdlce
from pdlce._cli.main import main
from tests.helpers import ROOT, block_rows, named, require_r, require_rpy2, run_python
from vignettes.render import python_pages, rendered, stale_lines

VIGNETTES = sorted(ROOT.glob("vignettes/*.md"))
MANUAL = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = MANUAL + VIGNETTES


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages_with(language, pages):
    return [pytest.param(page, id=page_id(page)) for page in pages if blocks(page, language)]


@pytest.mark.slow
@pytest.mark.parametrize("page", python_pages(), ids=page_id)
def test_a_page_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not stale_lines(page.read_text("utf-8"), rendered(page, draws=False))


@pytest.mark.r
@pytest.mark.parametrize("page", pages_with("python", sorted(set(PAGES) - set(python_pages()))))
def test_python_code_that_calls_r(page, tmp_path):
    require_rpy2()
    result = run_python("\n".join(blocks(page, "python")), cwd=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", pages_with("r", MANUAL))
def test_r_code(page, rscript, tmp_path):
    result = rscript("\n".join(blocks(page, "r")), tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", sorted(ROOT.glob("vignettes/*.Rmd")), ids=lambda page: page.name)
def test_an_r_markdown_vignette_knits(page, rscript, tmp_path):
    require_r("knitr", "igraph")
    result = rscript(f'knitr::knit("{page}")', tmp_path)
    assert result.returncode == 0, result.stderr
    assert list(tmp_path.glob("figures/*.png"))
    shown, found = (folder / f"{page.stem}.md" for folder in (ROOT / "vignettes", tmp_path))
    assert not stale_lines(shown.read_text("utf-8"), found.read_text("utf-8"))


def test_stale_output_is_told_from_rounding():
    assert not stale_lines("3,121 edges  0.877 9e-07", "3,122 edges 0.876 7e-07")
    for changed in ("2,989 edges 0.877", "3,121 edges 0.87", "3,121 pairs 0.877", ""):
        assert stale_lines("3,121 edges 0.877", changed)


def test_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    named(block_rows(60, 10)).to_csv(tmp_path / "data.csv")
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("pdlce ")]
    assert commands
    for command in commands:
        try:
            status = main(command[1:])
        except SystemExit as stop:  # That is how --help ends.
            status = stop.code
        assert status == 0, command


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links(page):
    for target in re.findall(r"\]\((?!http|#)([^)#\s]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_has_every_public_name():
    index = (ROOT / "docs/reference/index.rst").read_text("utf-8")
    listed = {attrgetter(name)(pdlce) for name in re.findall(r"^   ~?pdlce\.(\S+)$", index, re.M)}
    names = ["datasets", "exceptions", "plot", "sketching", "theory", "tuning"]
    modules = [pdlce, *(getattr(pdlce, name) for name in names)]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    assert listed == set(filter(callable, public))


def test_help_spells_out_no_type_of_numpys():
    modules = pdlce, pdlce.plot, pdlce.datasets, pdlce.sketching, pdlce.theory, pdlce.tuning
    for module in modules:
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                assert "numpy._typing" not in pydoc.render_doc(item), name
