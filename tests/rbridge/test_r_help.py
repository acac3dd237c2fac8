"""R's help pages agree with what the R functions accept, and the package can be cited."""

import re
import subprocess
from ast import literal_eval
from collections import defaultdict
from inspect import signature

import pytest

import pdlce
from pdlce._repair.api import repair_with_options
from rbridge._arguments import _ESTIMATORS
from rbridge._messages import r_name
from tests.helpers import ROOT, require_r

PACKAGE = ROOT / "rbridge/rpackage"

# Prints a line "name, kind, text" for each section and each option of the page that documents a
# name, with R's macros expanded, and for each formal argument of the function of that name.
DESCRIBE_PAGES = r"""
code <- new.env()
for (file in Sys.glob("R/*.R")) sys.source(file, code)
tag <- function(node) c(attr(node, "Rd_tag"), "")[1]
text <- function(node) paste(unlist(node), collapse = "")
item_labels <- function(node) {
  if (tag(node) == "\\item") return(text(node[[1]]))
  if (is.list(node)) unlist(lapply(node, item_labels))
}
report <- function(name, kind, texts) writeLines(sprintf("%s\t%s\t%s", name, kind, texts))
for (page in tools::Rd_db(dir = ".")) {
  tags <- vapply(page, tag, "")
  options <- Filter(function(node) text(node[[1]]) == "Options", page[tags == "\\section"])
  for (name in vapply(page[tags == "\\alias"], text, "")) {
    report(name, "section", tags[startsWith(tags, "\\")])
    report(name, "option", item_labels(options))
    if (is.function(code[[name]])) report(name, "formal", names(formals(code[[name]])))
  }
}
"""


def estimators(*families):
    """Return the classes of these families, and their methods that take the row metadata."""
    classes = [_ESTIMATORS[family] for family in families]
    return classes + [estimator.fit for estimator in classes]


# The Python callables that receive the options of each R function.
RECEIVERS = {
    "pdlce": estimators("sparse"),
    "cv.pdlce": estimators("cv"),
    "pdlce.low.rank": estimators("low-rank"),
    "pdlce.baseline": estimators("thresholding", "banding", "tapering"),
    "pdlce.shrink": estimators("nonlinear", "hierarchical"),
    "pdlce.select": estimators("select"),
    "pdlce.sketch": [pdlce.SketchedCovariance],
    "pdlce.sketch.cov": [pdlce.solve_sketch],
    "pdlce.sketch.matrix": [pdlce.sketching.gaussian_matrix, pdlce.sketching.sparse_matrix],
    "pdlce.cov": [repair_with_options],
    "pdlce.repair": [repair_with_options],
    "pdlce.discover": [pdlce.discover],
    "pdlce.differences": [pdlce.differences],
    "pdlce.find.modules": [pdlce.find_modules],
    "pdlce.validate": [pdlce.validate],
    "pdlce.compare": [pdlce.theory.compare],
    "pdlce.rate": [pdlce.theory.check_rate],
    "pdlce.model": [pdlce.datasets.make_covariance],
    "pdlce.read.table": [pdlce.read_table],
}
# Options that the bridge itself handles.
R_ONLY = {
    "cv.pdlce": ["nfolds", "tuned"],
    "pdlce.baseline": ["nfolds", "tuned"],
    "pdlce.select": ["nfolds", "tuned"],
    "pdlce.low.rank": ["tuned"],
}
# Parameters that are refused there, or that a formal argument of another name sets.
NOT_OPTIONS = {
    "pdlce.low.rank": ["depth"],
    "pdlce.shrink": ["depth"],
    "pdlce.sketch": ["lambda"],
    "pdlce.validate": ["n.splits"],
    "pdlce.compare": ["metrics"],
}


@pytest.fixture(scope="module")
def pages():
    require_r()
    lines = defaultdict(lambda: defaultdict(list))
    for line in run_r(DESCRIBE_PAGES).splitlines():
        name, kind, text = line.split("\t")
        lines[name][kind].append(text)
    return lines


def run_r(code):
    command = ["Rscript", "-"]
    return subprocess.check_output(command, input=code, cwd=PACKAGE, encoding="utf-8")


def parse_option(label):
    """Return the name and the Python value of a label such as ``ns = c(1, 2)``."""
    name, default = label.split(" = ")
    constants = {"NULL": None, "TRUE": True, "FALSE": False}
    if default in constants:
        return name, constants[default]
    return name, literal_eval(default.removeprefix("c"))


@pytest.mark.r
@pytest.mark.parametrize("function", RECEIVERS)
def test_the_documented_options_and_defaults_are_the_accepted_ones(pages, function):
    not_options = {"y", *pages[function]["formal"], *NOT_OPTIONS.get(function, [])}
    accepted = {(name, None) for name in R_ONLY.get(function, [])}
    for receiver in RECEIVERS[function]:
        for parameter in signature(receiver).parameters.values():
            name = r_name(parameter.name)
            if parameter.default is not parameter.empty and name not in not_options:
                accepted.add((name, parameter.default))
    assert {parse_option(label) for label in pages[function]["option"]} == accepted


@pytest.mark.r
def test_every_export_and_method_has_a_value_an_example_and_links(pages):
    namespace = (PACKAGE / "NAMESPACE").read_text()
    exports = ", ".join(re.findall(r"^export\((.*)\)", namespace, re.MULTILINE))
    methods = re.findall(r"^S3method\((.*), (.*)\)", namespace, re.MULTILINE)
    names = exports.replace('"', "").split(", ") + [".".join(method) for method in methods]
    assert {"cv.pdlce", "coef.pdlce"} <= set(names)
    for name in names:
        assert {r"\value", r"\examples", r"\seealso"} <= set(pages[name]["section"]), name


@pytest.mark.r
def test_the_citation_credits_the_paper_and_then_the_software():
    require_r()
    printed = run_r(
        """meta <- as.list(read.dcf("DESCRIPTION")[1, ])
        print(readCitationFile("inst/CITATION", meta), style = "text")"""
    )
    paper, software = (" ".join(entry.split()) for entry in printed.strip().split("\n\n"))
    assert paper.startswith("Wen F, Yang Y, Liu P, Qiu RC (2016).")
    assert software.startswith("The pdlce developers (2026).")
    assert f"version {pdlce.__version__}" in software
