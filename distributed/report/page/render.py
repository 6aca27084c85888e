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
from ..figures.frames import HEIGHT, WIDTH, Frame
from ..figures.fronts import Panel
from ..names import algorithm_title, instance_title, problem_title
from ..statistics.analysis import Analysis
from ..statistics.grid import Instance, values
from ..statistics.notes import tally
from ..statistics.protocol import settings_in_use

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    {name: getattr(formats, name) for name in ("amount", "counted", "digits", "percent", "spread")},
    algorithm_title=algorithm_title,
    instance_title=instance_title,
    problem_title=problem_title,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def render_page(
    analysis: Analysis, images: Mapping[str, bytes], sheets: Mapping[Instance, list[Panel]]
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
        sheet_numbers={instance: number for number, instance in enumerate(sheets)},
        fronts={"size": [WIDTH, HEIGHT], "sheets": [_sheet(panels) for panels in sheets.values()]},
        settings=[] if analysis.source.predates_protocol else settings_in_use(grid),
        facts=_facts(analysis),
        study=_json({k: v for k, v in provenance.items() if k not in ("instances", "groups")}, 2),
        cell_settings="\n".join(map(_json, provenance.get("groups", []))),
    )


def _json(value: Any, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, ensure_ascii=False)


def _sheet(panels: list[Panel]) -> dict[str, Any]:
    frames = list(dict.fromkeys(panel.frame for panel in panels))
    return {
        "frames": [_frame(frame) for frame in frames],
        "panels": [
            {
                "title": panel.title,
                "caption": panel.caption,
                "colour": panel.colour,
                "frame": frames.index(panel.frame),
                "tenths": base64.b64encode(
                    np.rint(10 * panel.frame.place(panel.F)).astype("<u2").tobytes()
                ).decode(),
            }
            for panel in panels
        ],
    }


def _frame(frame: Frame) -> dict[str, Any]:
    return {
        "grid": np.round(frame.grid, 1).tolist(),
        "axes": np.round(frame.axes, 1).tolist(),
        "labels": [[round(x, 1), round(y, 1), text, align] for x, y, text, align in frame.labels],
        "labelSize": frame.label_size,
        "parallel": frame.axis_positions.round(1).tolist() if frame.is_parallel else None,
    }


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
