"""Figures of the algorithms' order. Call these inside `style.figure_style()`."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from moead_ad.presentation.labels import short_labels

from ..formats import counted, digits
from ..statistics.rankings import Friedman, Ranking
from .style import COLOURS, INK, MUTED, pens

_PAGE_WIDTH = 7.16  # inches: both columns of a journal page
_MARKERS = "s^vDP<>Xph*"


def _names(ranking: Ranking) -> list[str]:
    return short_labels(ranking.headings.values(), 24)


def performance_figure(ranking: Ranking, baseline: str, columns: Sequence[str] = ()) -> Figure:
    """The paper's Figures 4 and 5: mean scores by number of objectives, and overall.

    `columns` are all the report's, so that an algorithm has one colour throughout.
    """
    pen_of = pens(columns or [*ranking.headings], baseline)
    names, overall, counts = _names(ranking), ranking.mean_scores(), ranking.scored_n_obj
    colours = [pen_of[column].colour for column in ranking.headings]
    markers = ["o" if c == INK else _MARKERS[i % len(_MARKERS)] for i, c in enumerate(colours)]
    height = max(2.3 if len(counts) > 1 else 1.3, 0.9 + 0.2 * len(names))
    figure = Figure(figsize=(_PAGE_WIDTH, height), layout="constrained")
    instances = counted(len(ranking.scores), "instance")
    if len(counts) > 1:
        lines, bars = figure.subplots(1, 2, width_ratios=[1.25, 1], gridspec_kw={"wspace": 0.06})
        by_count = np.array([ranking.mean_scores(n_obj) for n_obj in counts])
        for scores, colour, marker in zip(by_count.T, colours, markers, strict=True):
            width, layer = (1.8, 4) if colour == INK else (0.9, 3)
            lines.plot(
                scores, color=colour, marker=marker, ms=4, lw=width, zorder=layer, clip_on=False
            )
        lines.set_xticks(range(len(counts)), map(str, counts))
        lines.set(xlabel="Number of objectives", ylabel="Mean performance score")
        lines.set_ylim(0, max(1, 1.05 * by_count.max()))
        lines.set_title("(a) By number of objectives")
        lines.grid(axis="y")
        bars.set_title(f"(b) Over {instances}")
    else:
        bars = figure.subplots()
        bars.set_title(f"Over {instances} with {counts[0]} objectives")

    order = np.argsort(overall, kind="stable")
    drawn = bars.barh(range(len(order)), overall[order], 0.62, color=[colours[i] for i in order])
    bars.bar_label(drawn, fmt="%.2f", padding=3, size=7.5)
    bars.set_yticks(range(len(order)), [names[index] for index in order])
    bars.tick_params(axis="y", length=0, pad=18 if len(counts) > 1 else 4)
    bars.set_xlabel("Mean performance score (lower is better)")
    bars.set(xlim=(0, max(1, 1.14 * overall.max())), ylim=(len(order) - 0.4, -0.6))
    if len(counts) > 1:  # each bar carries its line's marker, and so serves as the legend
        beside = bars.get_yaxis_transform()
        for y, i in enumerate(order):
            bars.plot(
                -0.04,
                y,
                marker=markers[i],
                color=colours[i],
                ms=4.5,
                transform=beside,
                clip_on=False,
            )
    return figure


def critical_difference_figure(ranking: Ranking, test: Friedman) -> Figure:
    """Demšar's diagram: mean ranks on an axis, with a bar over those that cannot be told apart."""
    names, k, cliques = _names(ranking), len(ranking.headings), test.cliques()
    first_label = 0.9 + 0.45 * len(cliques)
    bottom = first_label + math.ceil(k / 2) - 0.3
    margin = 0.55 + 0.075 * max(map(len, names))  # inches, for a name and its rank
    width = 2.7 + 2 * margin
    figure = Figure(figsize=(width, 0.19 * (bottom + 3.2)))
    axes = figure.add_axes((margin / width, 0, 2.7 / width, 1), xlim=(1, k), ylim=(bottom, -3.2))
    axes.set_axis_off()

    def rule(x: list[float], y: list[float], width: float, colour: str = INK) -> None:
        axes.plot(x, y, color=colour, lw=width, clip_on=False, solid_capstyle="round")

    rule([1, k], [0, 0], 0.8)
    for rank in range(1, k + 1, math.ceil(k / 16)):
        rule([rank, rank], [0, -0.25], 0.8)
        axes.text(rank, -0.45, str(rank), ha="center")
    overhang = 0.03 * (k - 1)
    for place, index in enumerate(np.argsort(test.mean_ranks, kind="stable")):
        mean_rank, is_left = test.mean_ranks[index], place < k / 2
        y = first_label + (place if is_left else k - 1 - place)
        end = 1 - overhang if is_left else k + overhang
        rule([mean_rank, mean_rank, end], [0, y, y], 0.6, MUTED)
        label = (
            f"{names[index]}  {mean_rank:.2f} " if is_left else f" {mean_rank:.2f}  {names[index]}"
        )
        axes.text(end, y, label, ha="right" if is_left else "left", va="center")
    for level, (low, high) in enumerate(cliques):
        rule([low - overhang / 4, high + overhang / 4], [0.5 + 0.45 * level] * 2, 2.4, COLOURS[0])

    caption = f"CD = {test.critical_difference:.2f}"
    if test.critical_difference <= k - 1:
        left, right = 1, 1 + test.critical_difference
        rule([left] * 3 + [right] * 3, [-1.55, -1.85, -1.7, -1.7, -1.85, -1.55], 0.8)
    p_value = "p < 1e-15" if test.p_value < 1e-15 else f"p = {digits(test.p_value, 2)}"
    axes.text(1, -2.15, f"{caption}  ({test.n_instances} instances; Friedman {p_value})")
    return figure
