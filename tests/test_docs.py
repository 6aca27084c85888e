"""Every example in the README and the docs runs, and every link leads somewhere.

A page's blocks run in order in an empty folder. A block whose first line is `# name.ext` is that
file. A comment `<!-- not run: reason -->` on the line before a block skips it.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run: .*? -->\n)?```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def program(page):
    """The page as one script, in which all commands share one Ray."""
    steps = []
    for skipped, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        named = re.match(r"# ([\w.]+\.\w+)\n", text)
        if skipped:
            continue
        if named:
            steps.append(f"open({named[1]!r}, 'w', encoding='utf-8').write({text!r})")
        elif language == "python":
            steps.append(f"exec({text!r}, page)")
        elif language == "toml":
            steps.append(f"tomllib.loads({text!r})")
        elif language == "sh":
            commands = (shlex.split(line, comments=True) for line in text.splitlines())
            steps += [f"assert main({c[1:]}) == 0, {c}" for c in commands if c[:1] == ["moead-ad"]]
    return steps


PRELUDE = """
import contextlib, tomllib
from moead_ad_distributed.cli import main
from moead_ad_distributed.cluster.connection import connect
page = {}
"""


@pytest.mark.parametrize("page", [page for page in PAGES if program(page)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path):
    steps = program(page)
    uses_ray = re.search(r"\['(run|rescore)'|--workers|--islands|mod\.run_", "".join(steps))
    workers = (
        2 if re.search(r"workers|[-_]islands", "".join(steps)) else 1
    )  # each takes time to start
    context = f"connect(workers={workers})" if uses_ray else "contextlib.nullcontext()"
    code = "\n    ".join([f"{PRELUDE}with {context}:", *steps])
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_algorithm_and_option_is_documented():
    text = (ROOT / "docs" / "algorithms.md").read_text(encoding="utf-8")
    for name in ALGORITHM_NAMES:
        assert [
            word
            for word in (name, *get_algorithm(name).resolve_options())
            if f"`{word}`" not in text
        ] == []
