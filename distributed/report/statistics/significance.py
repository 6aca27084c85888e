"""Wilcoxon's rank-sum test between samples, with Holm's correction and an effect size."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.stats import mannwhitneyu

from .grid import Sample

ALPHA = 0.05
_ROUNDING = 1e-12  # relative error of an "exact" score


class Verdict(Enum):
    """How an algorithm fares against another. The value is its mark in a table."""

    WIN = "+"
    TIE = "≈"
    LOSS = "−"
    UNTESTED = "?"  # too few runs for any outcome to be significant


@dataclass(frozen=True)
class Comparison:
    verdict: Verdict
    p_value: float
    adjusted_p_value: float  # the one that decides; p_value itself without Holm's correction
    least_p_value: float  # that these numbers of runs can give
    all_equal: bool
    within_error: bool  # the means differ by less than the indicator's own error
    vargha_delaney_a: float  # the chance that a run beats one of the baseline; ties count half


def compare(
    samples: Mapping[str, Sample], baseline: Sample, sign: int, use_holm: bool = False
) -> dict[str, Comparison]:
    """Each of `samples` against `baseline`. They are one family for Holm's correction."""
    pairs = [(sample, baseline) for sample in samples.values()]
    return dict(zip(samples, compare_pairs(pairs, sign, use_holm), strict=True))


def compare_pairs(
    pairs: Sequence[tuple[Sample, Sample]], sign: int, use_holm: bool = False
) -> list[Comparison]:
    """The first of each pair against the second."""
    tests = _rank_sums([(a.scores, b.scores) for a, b in pairs])
    # The smallest p-value that these numbers of runs can give: that of two samples wholly apart.
    floors = [2 / math.comb(len(a.scores) + len(b.scores), len(a.scores)) for a, b in pairs]
    adjust = holm if use_holm else list
    comparisons = []
    for (a, b), (p_value, larger), adjusted, least, floor in zip(
        pairs, tests, adjust([p for p, _ in tests]), floors, adjust(floors), strict=True
    ):
        all_equal, better = _all_equal(a.scores, b.scores), larger if sign > 0 else 1 - larger
        if floor >= ALPHA:
            verdict = Verdict.UNTESTED
        elif adjusted >= ALPHA:
            verdict = Verdict.TIE
        else:
            verdict = Verdict.WIN if better > 0.5 else Verdict.LOSS
        within_error = not all_equal and _within_error(a, b)
        comparisons.append(
            Comparison(verdict, p_value, adjusted, least, all_equal, within_error, better)
        )
    return comparisons


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjusted p-values, in the order given."""
    order = np.argsort(p_values, kind="stable")
    stepped = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)].tolist()


def _all_equal(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(a[0] == b[0] and (a == a[0]).all() and (b == a[0]).all())


def _rank_sums(pairs: list[tuple[np.ndarray, np.ndarray]]) -> list[tuple[float, float]]:
    """Each two-sided p-value, and the chance that a score of the first sample is the larger."""
    tests = [(1.0, 0.5)] * len(pairs)
    # SciPy's default method, chosen here pair by pair so that like tests can share one call.
    batches = defaultdict(list)
    for index, (a, b) in enumerate(pairs):
        if not _all_equal(a, b):
            is_exact = min(len(a), len(b)) <= 8 and len({*a, *b}) == len(a) + len(b)
            batches[len(a), len(b), "exact" if is_exact else "asymptotic"].append(index)
    for (m, n, method), indices in batches.items():
        firsts, seconds = (np.array([pairs[i][side] for i in indices]) for side in (0, 1))
        result = mannwhitneyu(firsts, seconds, method=method, axis=1)
        for index, p_value, u in zip(indices, result.pvalue, result.statistic, strict=True):
            tests[index] = float(p_value), float(u) / (m * n)
    return tests


def _within_error(a: Sample, b: Sample) -> bool:
    # Every run is estimated at the same sample points, so more runs need not shrink the error.
    error = 2 * math.hypot(a.estimate_error, b.estimate_error)
    difference = abs(a.mean - b.mean)
    return difference < error or 0 < difference < _ROUNDING * min(abs(a.mean), abs(b.mean))
