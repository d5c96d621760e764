"""Settings of the manual's site. The pages are plain Markdown that reads as well in a clone."""

import re
import runpy
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

project = "robustreg"
author = "The robustreg authors"
release = installed_version(project)

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "matplotlib.sphinxext.plot_directive",
]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that two prices are no formula
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False

plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False

html_theme = "furo"
html_title = project
html_show_copyright = False

_DOCS = Path(__file__).parent.resolve()
_LINK = re.compile(
    r"(?P<label>!?\[(?P<text>[^\[\]]*)\])\((?!\w+:|#)(?P<path>[^)#\s]+)(?P<part>#\S*?)?\)"
)
_BUILT_INS = re.compile(r"<!-- built-ins: (\w+) -->")
_INCLUDED = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def _site_links(text: str, folder: Path) -> str:
    """Links as seen from docs/. A file that the site does not hold is named by its path."""

    def rewrite(link: re.Match[str]) -> str:
        target = (folder / link["path"]).resolve()
        if not target.exists():
            return link[0]  # for Sphinx to warn of
        path = target.relative_to(_DOCS.parent).as_posix()
        if target.is_relative_to(_DOCS) or path in _INCLUDED:
            page = _INCLUDED.get(path, path.removeprefix("docs/"))
            return f"{link['label']}({page}{link['part'] or ''})"
        return f"`{path}`" if link["text"].strip("`") in path else f"{link['text']} (`{path}`)"

    return _LINK.sub(rewrite, text)


def setup(app: Any) -> None:
    reference = runpy.run_path(str(_DOCS / "built_ins.py"))["reference"]

    def on_page(app: Any, name: str, source: list[str]) -> None:
        filled = _BUILT_INS.sub(lambda marker: reference(marker[1]), source[0])
        source[0] = _site_links(filled, _DOCS)

    def on_include(app: Any, path: Path, name: str, source: list[str]) -> None:
        source[0] = _site_links(source[0], (_DOCS / path).parent)

    app.connect("source-read", on_page)
    app.connect("include-read", on_include)
