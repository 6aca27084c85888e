"""The report as one HTML page that needs no other file and no network."""

import base64
import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import jinja2
import numpy as np

from moead_ad.version import __version__

from .. import formats
from ..figures.curves import CurveSheet
from ..figures.fronts import Panel
from ..names import TABLES, algorithm_title, instance_title, problem_title, table_of
from ..statistics.analysis import Analysis
from ..statistics.grid import Grid, Instance, values
from ..statistics.notes import tally
from ..statistics.protocol import settings_in_use
from .drawings import drawings, places

_FORMATS = ("amount", "capitalised", "counted", "digits", "percent", "seconds", "spread")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    {name: getattr(formats, name) for name in _FORMATS},
    table_of=table_of,
    algorithm_title=algorithm_title,
    instance_title=instance_title,
    problem_title=problem_title,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def render_page(
    analysis: Analysis,
    images: Mapping[str, bytes],
    sheets: Mapping[Instance, list[Panel]],
    charts: Mapping[Instance, CurveSheet] | None = None,
) -> str:
    """`images` holds each figure as SVG, by the name of its PDF."""
    grid, provenance = analysis.grid, analysis.source.provenance
    gaps = [abs(s.deviation) for s in grid.samples.values() if s.deviation is not None]
    return _TEMPLATES.get_template("page.html.j2").render(
        vars(analysis),
        images={name: base64.b64encode(svg).decode() for name, svg in images.items()},
        n_runs=sum(len(sample.scores) for sample in grid.samples.values()),
        runs_a_cell=formats.span(len(sample.scores) for sample in grid.samples.values()),
        n_compared=len(gaps),
        n_within={limit: sum(gap <= limit / 100 for gap in gaps) for limit in (0.5, 2, 5)},
        sheets=sheets,
        charts=charts or {},
        drawings=drawings(grid, sheets, charts or {}),
        instance_places=places(grid.instances),
        column_places=places(grid.columns),
        filters=_filters(grid),
        settings=[] if analysis.source.predates_protocol else settings_in_use(grid),
        facts=_facts(analysis),
        study=_json({k: v for k, v in provenance.items() if k not in ("instances", "groups")}, 2),
        cell_settings="\n".join(map(_json, provenance.get("groups", []))),
    )


def _filters(grid: Grid) -> dict[tuple[str, str], dict[str, str]]:
    """By name and heading, the label of each value. One value alone needs no filter."""
    suites = {table_of(instance.problem) for instance in grid.instances}
    counts = sorted({instance.n_obj for instance in grid.instances})
    headings = grid.headings(grid.columns, grid.instances)
    filters = {
        ("suite", "Suites"): {
            name: table.title for name, table in TABLES.items() if name in suites
        },
        ("m", "Objectives"): {str(count): f"m = {count}" for count in counts},
        ("column", "Algorithms"): {place: headings[c] for c, place in places(grid.columns).items()},
    }
    return {name: labels for name, labels in filters.items() if len(labels) > 1}


def _json(value: Any, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, ensure_ascii=False)


def _facts(analysis: Analysis) -> dict[str, list[str]]:
    """Where the results come from, as lines under a heading."""
    runs, provenance = analysis.source.runs, analysis.source.provenance
    facts = {"Report": [f"moead-ad {__version__}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"]}
    if created := provenance.get("created"):
        facts["Study"] = [f"begun {created}, last changed {provenance['updated']}"]
    if versions := provenance.get("versions"):
        facts["Packages"] = [", ".join(f"{name} {version}" for name, version in versions.items())]
    for heading, field in (
        ("Code", "code_version"),
        ("Scoring", "scoring"),
        ("Hypervolume", "hv_method"),
    ):
        counts = tally(runs, field).most_common()
        facts[heading] = [f"{name} ({formats.counted(n, 'run')})" for name, n in counts]
    if evaluations := np.nansum(values(runs, "n_evals")):
        facts["Evaluations"] = [formats.amount(evaluations)]
    if seconds := np.nansum(values(runs, "cpu_seconds")):
        facts["Processor time"] = [
            f"{seconds / 3600:,.1f} hours" if seconds > 3600 else f"{seconds:,.1f} s"
        ]
    return {heading: lines for heading, lines in facts.items() if lines}
