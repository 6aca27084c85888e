"""The manual as a site. Its front page is the README, whose section Manual gives its order."""

import re
import shutil
from pathlib import Path
from typing import Any

project = html_title = "moead-ad"
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "literal"
highlight_language = "text"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
html_theme = "furo"
html_show_copyright = html_copy_source = False


def add_contents(app: Any, name: str, source: list[str]) -> None:
    if name != root_doc:
        return
    parts = source[0].partition("## Manual")[2].split("\n### ")[1:]
    for part in parts:
        pages = dict.fromkeys(re.findall(r"^- \[.*?\]\((docs/[\w-]+)\.\w+\)", part, re.MULTILINE))
        options = [":hidden:", f":caption: {part.splitlines()[0]}"]
        source[0] += "\n".join(["\n```{toctree}", *options, *pages, "```\n"])


def add_index(app: Any, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
