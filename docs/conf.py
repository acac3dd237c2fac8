"""Sphinx's settings. The source folder is the repository's root, so links work there too."""

import shutil
from pathlib import Path

import pdlce

project, release, html_title = "pdlce", pdlce.__version__, f"pdlce {pdlce.__version__}"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/**",
    "vignettes/*.md",
    "datasets/README.md",
]
exclude_patterns = [".*", "out", "build"]
myst_heading_anchors, smartquotes, toc_object_entries_show_parents = 3, False, "hide"
html_theme, html_show_copyright, html_copy_source = "furo", False, False

html_static_path, html_css_files = ["static"], ["tables.css"]

# With types as plain text, every reference that is left must resolve.
nitpicky = True
autodoc_typehints, napoleon_use_param, napoleon_use_rtype = "none", False, False
napoleon_custom_sections = [
    (title, "params_style")
    for title in (
        "Attributes",
        "Describing the data",
        "Shaping the estimate",
        "Further results",
        "Tuning",
        "Computing",
    )
]
autodoc_member_order = "bysource"
autodoc_default_options = {
    "members": True,
    "exclude-members": "set_fit_request,set_score_request,set_partial_fit_request",
}

_CONTENTS = {
    "README": [
        "docs/guide",
        "docs/glossary",
        "vignettes/README",
        *(
            f"docs/{page}"
            for page in (
                "interface", "reference", "r", "command-line", "upgrading", "method", "low-rank",
                "networks", "modules", "repair", "columns", "accuracy", "performance", "sketching",
                "validation", "theory", "paper", "architecture",
            )
        ),
        "docs/missing-values",
        "CONTRIBUTING",
        "docs/benchmarks/missing-values",
        "docs/benchmarks/dominant-observations",
        "docs/benchmarks/everyday",
        "docs/benchmarks/modules",
        "docs/benchmarks/rates",
        "docs/benchmarks/validation",
        "datasets/README",
    ],
    "vignettes/README": ["[01]*"],
}  # fmt: skip


def _add_contents(app, page, source):
    """The sidebar's entries, which would show as clutter in the plain Markdown."""
    if page in _CONTENTS:
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", ":glob:", *_CONTENTS[page], "```\n"])


def _add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir) / "README.html", Path(app.outdir) / "index.html")


def setup(app):
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
