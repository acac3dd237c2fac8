"""Sphinx's settings. The source folder is the repository's root, so links work there too."""

import re
import shutil
from pathlib import Path

import pdlce

project = "pdlce"
release = pdlce.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

root_doc = "README"
include_patterns = ["*.md", "docs/**", "vignettes/*.md", "datasets/README.md"]
exclude_patterns = [".*", "out", "build", "docs/templates"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False

html_title = f"pdlce {release}"
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["tables.css"]

# Types are shown as plain text, so every reference that is left must resolve.
nitpicky = True
# numpydoc links the attributes that are properties, but these have no entries of their own.
nitpick_ignore = [("py:obj", "covariance_"), ("py:obj", "location_")]
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
templates_path = [str(Path(__file__).with_name("templates"))]
autosummary_context = {
    # Users have no reason to call the constructors of these.
    "result_classes": [
        *("Comparison", "DescentCheck", "Modules", "Network", "RateCheck", "Repair", "Solution"),
        *("Validation", "InputError", "TooLarge"),
    ],
    # These come from Python and from scikit-learn, which document them.
    "undocumented_methods": [
        *("__init__", "get_metadata_routing", "get_params", "set_params"),
        *("set_fit_request", "set_partial_fit_request", "set_score_request"),
    ],
}

#: The sidebar's sections, with their pages.
_SECTIONS = {
    "The manual": [
        "docs/user-guide/README",
        "vignettes/README",
        "docs/methods/README",
        "docs/reference/index",
        "docs/benchmarks/README",
    ],
    "The project": [
        "CHANGELOG",
        "docs/upgrading",
        "CONTRIBUTING",
        "docs/architecture",
        "datasets/README",
    ],
}
_LINK_WITHIN_FOLDER = re.compile(r"\]\(([\w-]+)\.md\)")


def _contents(pages, caption=None):
    options = [":hidden:"] if caption is None else [":hidden:", f":caption: {caption}"]
    return "\n".join(["\n```{toctree}", *options, *pages, "```\n"])


def _add_contents(app, page, source):
    """Add the sidebar's entries, which would show as clutter in the plain Markdown.

    The pages of a part of the manual come in the order in which its README links to them.
    """
    if page == root_doc:
        for caption, pages in _SECTIONS.items():
            source[0] += _contents(pages, caption)
    elif page in _SECTIONS["The manual"] and page.endswith("README"):
        source[0] += _contents(dict.fromkeys(_LINK_WITHIN_FOLDER.findall(source[0])))


def _add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir) / "README.html", Path(app.outdir) / "index.html")


def setup(app):
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
