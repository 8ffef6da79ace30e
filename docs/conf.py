"""How Sphinx builds the manual: `make site`."""

import re

import ecosweep

project = "ecosweep"
release = ecosweep.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"ecosweep {release}"
html_show_copyright = False
default_role = "code"
highlight_language = "none"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = napoleon_use_rtype = False

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

_SPELLED_FOR_GITHUB = re.compile(r"\$`([^`]+)`\$")


def _for_sphinx(app, name, source):
    """GitHub needs backticks around inline mathematics that has underscores. Pygments
    has no lexer for CSV."""
    text = _SPELLED_FOR_GITHUB.sub(r"$\1$", source[0])
    source[0] = text.replace("```csv\n", "```text\n")


def setup(app):
    app.connect("source-read", _for_sphinx)
