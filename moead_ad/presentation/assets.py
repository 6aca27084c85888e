"""The files that go inside a page. A study's report shares the theme and D3."""

from importlib.resources import files


def asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
