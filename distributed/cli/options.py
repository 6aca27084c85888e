"""Options that several commands share."""

import re
from typing import Annotated

import typer

from moead_ad.errors import InputError

Several = list[str] | None  # an option that may be repeated
Store = Annotated[
    str, typer.Argument(metavar="DIR", help="A study's folder, or s3://bucket/prefix.")
]
Address = Annotated[
    str | None,
    typer.Option(help="A Ray cluster to join: HOST:PORT, or auto. Default: this machine."),
]
Workers = Annotated[
    int | None,
    typer.Option(help="The most CPUs to use. Default: all, and those that the cluster gains."),
]

StudyName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="One of the studies in the store. Default: all together."),
]


def flag(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def names(values: Several) -> list[str] | None:
    """The values of an option that may be repeated, or hold several between commas."""
    if not values:
        return None
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def whole_numbers(option: str, values: Several) -> list[int] | None:
    listed = names(values)
    for text in listed or ():
        if not re.fullmatch("[0-9]{1,9}", text):
            raise InputError(f"{option} takes whole numbers, such as 3,5, not {text!r}.")
    return None if listed is None else [int(text) for text in listed]
