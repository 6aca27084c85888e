"""The report as one HTML page that needs no other file and no network."""

import json
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from typing import Any

import jinja2
import numpy as np

from moead_ad.presentation.assets import asset
from moead_ad.version import __version__

from .. import formats
from ..figures.curves import CurveSheet
from ..figures.fronts import Panel
from ..names import algorithm_title, instance_title, problem_title
from ..statistics.analysis import Analysis
from ..statistics.grid import Instance, values
from ..statistics.notes import last_line, tally
from ..statistics.protocol import settings_in_use
from .drawings import drawings
from .study import study_data

_FORMATS = ("counted", "digits", "spread")
_MOST_FAILURES = 2000  # rows of the page; the CSV file has all
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    {name: getattr(formats, name) for name in _FORMATS},
    last_line=last_line,
    algorithm_title=algorithm_title,
    instance_title=instance_title,
    problem_title=problem_title,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def render_page(
    analysis: Analysis,
    files: Collection[str],
    sheets: Mapping[Instance, list[Panel]],
    charts: Mapping[Instance, CurveSheet] | None = None,
) -> str:
    """`files` are the report's others, to which it links."""
    grid, provenance = analysis.offered, analysis.source.provenance
    return _TEMPLATES.get_template("page.html.j2").render(
        vars(analysis),
        theme=asset("theme.css"),
        library=asset("d3.min.js"),
        data=study_data(analysis) | drawings(grid, sheets, charts or {}) | {"files": [*files]},
        has_published=any(sample.published is not None for sample in grid.samples.values()),
        sheets=sheets,
        charts=charts or {},
        failures=analysis.source.failures[:_MOST_FAILURES],
        settings=[] if analysis.source.predates_protocol else settings_in_use(grid),
        facts=_facts(analysis),
        study=_json({k: v for k, v in provenance.items() if k not in ("instances", "groups")}, 2),
        cell_settings="\n".join(map(_json, provenance.get("groups", []))),
    )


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
