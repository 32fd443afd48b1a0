"""The site, for Sphinx. Its source is the repository's root, so links are the same in both."""

import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

CONTENTS = {
    "Value a desk": "docs/walkthrough examples/audit_valuation docs/input docs/files docs/bonds "
    "docs/positions docs/book docs/howto",
    "Defend a price": "docs/prices docs/explain docs/adjustments docs/runs",
    "Review the two models": "docs/assumptions docs/events docs/model docs/pricing docs/paper "
    "docs/mids docs/checks docs/validation docs/pymc examples/model_review "
    "docs/simulation",
    "Reference": "docs/glossary docs/reference docs/api docs/columns docs/tables docs/performance "
    "docs/architecture",
}

project = html_title = "bayesmmpp"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs", "docs/**", "examples", "examples/*.ipynb"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 900
nb_output_stderr = "remove"

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = False
html_static_path, html_css_files = ["site.css"], ["site.css"]


def add_contents(app, page, source):
    """The README is the first page. Sphinx's own syntax is kept out of it."""
    if page == root_doc:
        for caption, pages in CONTENTS.items():
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def write_equation(writer, node):
    """As MathML, which a browser typesets with no script, so the site works offline."""
    if isinstance(node, nodes.math_block):
        equation = convert(node.astext(), display="block")
        writer.body.append(f'<div class="equation">{equation}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
