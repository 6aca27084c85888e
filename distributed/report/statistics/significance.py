"""Wilcoxon's rank-sum test between samples, with Holm's correction."""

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
    all_equal: bool
    within_error: bool  # the means differ by less than the indicator's own error


def compare(
    samples: Mapping[str, Sample], baseline: Sample, sign: int, use_holm: bool = False
) -> dict[str, Comparison]:
    """Each of `samples` against `baseline`. They are one family for Holm's correction."""
    tests = _rank_sums([sample.scores for sample in samples.values()], baseline.scores)
    # The smallest p-value that these numbers of runs can give: that of two samples wholly apart.
    floors = [
        2 / math.comb(len(sample.scores) + len(baseline.scores), len(sample.scores))
        for sample in samples.values()
    ]
    adjust = holm if use_holm else list
    comparisons = {}
    for (name, sample), (p_value, lead), adjusted, floor in zip(
        samples.items(), tests, adjust([p for p, _ in tests]), adjust(floors), strict=True
    ):
        all_equal = _all_equal(sample.scores, baseline.scores)
        if floor >= ALPHA:
            verdict = Verdict.UNTESTED
        elif adjusted >= ALPHA:
            verdict = Verdict.TIE
        else:
            verdict = Verdict.WIN if sign * lead > 0 else Verdict.LOSS
        within_error = not all_equal and _within_error(sample, baseline)
        comparisons[name] = Comparison(verdict, p_value, adjusted, all_equal, within_error)
    return comparisons


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjusted p-values, in the order given."""
    order = np.argsort(p_values, kind="stable")
    stepped = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)].tolist()


def _all_equal(a: np.ndarray, b: np.ndarray) -> bool:
    return bool((a == a[0]).all() and (b == a[0]).all())


def _rank_sums(samples: list[np.ndarray], baseline: np.ndarray) -> list[tuple[float, float]]:
    """Each two-sided p-value, and a number that is positive if the sample tends to be larger."""
    tests = [(1.0, 0.0)] * len(samples)
    # SciPy's default method, chosen here pair by pair so that like tests can share one call.
    batches = defaultdict(list)
    for index, sample in enumerate(samples):
        if not _all_equal(sample, baseline):
            has_ties = len({*sample, *baseline}) < len(sample) + len(baseline)
            is_exact = min(len(sample), len(baseline)) <= 8 and not has_ties
            batches[len(sample), "exact" if is_exact else "asymptotic"].append(index)
    for (size, method), indices in batches.items():
        result = mannwhitneyu([samples[i] for i in indices], [baseline], method=method, axis=1)
        for index, p_value, u in zip(indices, result.pvalue, result.statistic, strict=True):
            tests[index] = float(p_value), float(u) - size * len(baseline) / 2
    return tests


def _within_error(a: Sample, b: Sample) -> bool:
    # Every run is estimated at the same sample points, so more runs need not shrink the error.
    error = 2 * math.hypot(a.estimate_error, b.estimate_error)
    difference = abs(a.mean - b.mean)
    return difference < error or 0 < difference < _ROUNDING * min(abs(a.mean), abs(b.mean))
