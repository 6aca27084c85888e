import math
from itertools import permutations

import numpy as np
import pyarrow as pa
import pytest
from report_tables import plan_of, runs_table
from scipy import stats

from moead_ad.errors import InputError
from moead_ad.problems.benchmarks.registry import BENCHMARK_NAMES, SUITE_NAMES
from moead_ad_distributed.report.sources import Source
from moead_ad_distributed.report.statistics.analysis import analyse
from moead_ad_distributed.report.statistics.rankings import Friedman, friedman
from moead_ad_distributed.report.statistics.significance import holm


def analysed(samples, *options, **fields):
    """One instance; the first of `samples` is the baseline."""
    runs = runs_table({("p", 2, name): scores for name, scores in samples.items()}, **fields)
    return analyse(Source("test", runs), next(iter(samples)), *options)


def marks(analysis):
    return {column: entry.mark for column, entry in analysis.tables[0].rows[0].entries.items()}


def topics(analysis):
    return {note.topic: note.text for note in analysis.notes}


@pytest.mark.parametrize("seed", range(20))
def test_marks_and_scores_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    samples = {
        name: rng.normal(10 + rng.normal(), 1, rng.choice([4, 8, 9, 31])).round(rng.choice([0, 9]))
        for name in "abcdef"
    }

    def beats(x, y):
        test = stats.mannwhitneyu(samples[x], samples[y])
        return test.pvalue < 0.05 and test.statistic > len(samples[x]) * len(samples[y]) / 2

    analysis = analysed(samples)
    for name in "bcdef":
        entry = analysis.tables[0].rows[0].entries[name]
        expected = stats.mannwhitneyu(samples[name], samples["a"]).pvalue
        assert entry.comparison.p_value == pytest.approx(expected, rel=1e-12)
        assert entry.mark[0] == ("+" if beats(name, "a") else "−" if beats("a", name) else "≈")
        won = np.mean(np.sign(np.subtract.outer(samples[name], samples["a"])) + 1) / 2
        assert entry.comparison.vargha_delaney_a == pytest.approx(won)
        assert entry.sample.std == pytest.approx(stats.tstd(samples[name]))
    scores = [sum(beats(rival, name) for rival in samples if rival != name) for name in samples]
    assert analysis.rankings[0].mean_scores().tolist() == scores


def test_four_runs_wholly_apart_are_just_significant():
    # Two of the 70 ways to deal eight ranks are this extreme; with one swap, four are.
    analysis = analysed({"a": [2, 3, 4, 5], "b": [6, 7, 8, 9], "c": [4.5, 6, 7, 8]})
    entries = analysis.tables[0].rows[0].entries
    assert [entries[name].comparison.p_value for name in "bc"] == pytest.approx([2 / 70, 4 / 70])
    assert marks(analysis) == {"a": "", "b": "+", "c": "≈"}
    assert analysis.tables[0].footer()["win/tie/loss"] == {"b": "1/0/0", "c": "0/1/0"}
    assert analysis.rankings[0].mean_scores().tolist() == [1, 0, 0]


@pytest.mark.parametrize("rival", [[7, 8, 9], [9, 9, 9], [1, 1, 1], [7, 8, 9, 10], [9]])
def test_too_few_runs_are_not_a_tie(rival):
    analysis = analysed({"a": [1, 1, 1], "b": rival})
    footer = analysis.tables[0].footer()
    assert (footer["win/tie/loss"], footer["too few runs"]) == ({"b": "0/0/0"}, {"b": "1"})
    assert "1 of 1 comparison" in topics(analysis)["Too few runs"]
    assert not analysis.rankings[0].scores
    assert "too few runs" in analysis.rankings[0].omissions()


def test_the_ranks_decide_the_direction_and_the_means_the_best():
    analysis = analysed({"a": np.linspace(5, 6, 11), "b": [-100, *np.linspace(7, 8, 10)]})
    assert marks(analysis)["b"] == "+"
    assert analysis.tables[0].rows[0].entries["a"].is_best


@pytest.mark.parametrize("score", [0, 0.1])
def test_all_equal_samples_tie_and_none_is_best(score):
    analysis = analysed({"a": [score] * 6, "b": [score] * 31})
    entries = analysis.tables[0].rows[0].entries.values()
    assert marks(analysis)["b"] == "≈"
    assert [(entry.is_best, entry.sample.std) for entry in entries] == [(False, 0), (False, 0)]
    assert "All-equal samples" in topics(analysis)


@pytest.mark.parametrize(("error", "mark"), [(0, "+"), (0.03, "+"), (0.04, "+°")])
def test_a_difference_within_the_estimate_is_flagged(error, mark):
    scores = np.linspace(5, 5.01, 5)  # 0.1 apart, against 2 * sqrt(2) * error
    analysis = analysed({"a": scores, "b": scores + 0.1}, hv_std_error=error)
    assert marks(analysis)["b"] == mark
    assert ("Within the hypervolume's error" in topics(analysis)) == ("°" in mark)


def test_holm_by_hand():
    for order in map(list, permutations(range(4))):
        p_values, adjusted = np.array([0.01, 0.03, 0.04, 0.6]), np.array([0.04, 0.09, 0.09, 0.6])
        assert holm(p_values[order].tolist()) == pytest.approx(adjusted[order])
    assert holm([0.7, 0.8]) == [1, 1]


def test_holm_withdraws_a_narrow_win():
    samples = {"a": [1, 2, 3, 4, 5], "b": [3.5, 6, 7, 8, 9], "c": [0.5, 2.5, 3.5, 4.5, 5.5]}
    assert marks(analysed(samples))["b"] == "+"  # p = 8/252
    assert marks(analysed(samples, True))["b"] == "≈"


def test_holm_can_put_significance_out_of_reach():
    samples = {"a": [1, 2, 3, 4], "b": [5, 6, 7, 8], "c": [9, 10, 11, 12]}
    assert marks(analysed(samples, True)) == {"a": "", "b": "?", "c": "?"}


@pytest.mark.parametrize("seed", range(5))
def test_friedman_agrees_with_scipy(seed):
    merits = np.random.default_rng(seed).integers(4, size=(20, 3 + seed))
    ours, theirs = friedman(merits), stats.friedmanchisquare(*merits.T)
    assert (ours.statistic, ours.p_value) == pytest.approx((theirs.statistic, theirs.pvalue))


def test_friedman_by_hand():
    test = friedman(np.array([[2, 1]] * 9))  # the sign test's chi-squared, 9² / 9
    assert (test.mean_ranks.tolist(), test.statistic) == ([1, 2], 9)
    assert test.critical_difference == pytest.approx(1.959964 / 3)
    assert test.p_value == pytest.approx(2 / 2**9)
    assert friedman(np.array([[3, 2, 1]] * 3)).p_value == pytest.approx(6 / 6**3)
    assert friedman(np.ones((5, 3))).p_value == 1


def test_cliques_are_the_longest_ranges_within_the_critical_difference():
    ranks = np.array([3.0, 1.0, 1.8, 2.5, 6.0])
    assert Friedman(ranks, 9, 30, 0.001, 1.3).cliques() == [(1.0, 1.8), (1.8, 3.0)]
    assert Friedman(ranks, 9, 1, 0.3, 1.3).cliques() == [(1.0, 6.0)]


def test_igd_plus_reverses_every_judgement():
    samples = {"a": [1, 2, 3, 4], "b": [5, 6, 7, math.inf]}
    runs = runs_table({(p, 2, name): scores for name, scores in samples.items() for p in "pq"})
    source = Source("test", runs.append_column("igd_plus", runs["hv"]))
    for indicator, mark, ranks in ((None, "−", [1, 2]), ("HV", "+", [2, 1])):
        analysis = analyse(source, indicator=indicator)
        assert marks(analysis)["b"] == mark
        assert analysis.tables[0].mean_a("b") == (mark == "+")
        assert analysis.rankings[0].friedman.mean_ranks.tolist() == ranks
        assert (analysis.rankings[0].mean_scores() + 1).tolist() == ranks
        assert analysis.tables[0].rows[0].entries["a"].is_best == (ranks[0] == 1)


def test_igd_plus_on_some_instances_is_offered_and_reported_there_alone():
    runs = runs_table({("p", 2, "a"): [1], ("q", 2, "a"): [1]})
    source = Source("test", runs.append_column("igd_plus", [[None, 0.5]]))
    assert "Also scored, on 1 instance" in topics(analyse(source))["IGD+"]
    analysis = analyse(source, indicator="igd_plus")
    assert (analysis.grid.instances, list(topics(analysis))) == ([("q", 2)], ["IGD+"])


def test_gaps_and_mixed_origins_are_said():
    old = runs_table({("p", 2, "a"): [1, 2], ("q", 2, "b"): [3]}, code_version="1", scoring="x")
    new = runs_table(
        {("p", 2, "b"): [0, math.nan]}, code_version="2", scoring="pooled front", n_evals=68250
    )
    plan = plan_of([(p, 2, a) for p in "pqr" for a in "ab"], runs=2)
    failure = {"problem": "r", "n_obj": 2, "algorithm": "a", "run": 1, "error": "KeyError: 3"}
    analysis = analyse(Source("test", pa.concat_tables([old, new]), plan, [failure]))
    said = topics(analysis)
    assert "2 cells: a on q, m = 2; b on r, m = 2" in said["Missing cells"]
    assert [[*row.gaps.values()] for row in analysis.tables[0].rows] == [
        ["", "1/2"],
        ["missing", "1/2"],
        ["1 failed", "missing"],
    ]
    assert "a on r, m = 2, run 1 (KeyError: 3)" in said["Failed runs"]
    assert "in 2 cells" in said["Unequal runs"]
    assert "1 (3 runs); 2 (2 runs)" in said["Mixed code versions"]
    assert "b 3.0×" in said["Unequal budgets"]
    assert {"Pooled-front scoring", "Unscored runs", "Empty fronts"} <= said.keys()
    assert "2 of 3 instances" in analysis.rankings[0].omissions()


def test_an_algorithm_with_few_instances_does_not_take_the_others_rankings():
    cells = {(p, 2, a): np.arange(1.0, 5) + 9 * (a == "b") for p in "pqrs" for a in "ab"}
    runs = runs_table(cells | {("p", 2, "rare"): np.arange(1.0, 5)})
    plan = plan_of([*cells, ("p", 2, "rare"), *((p, 2, "crashes") for p in "pqrs")], runs=4)
    (ranking,) = analyse(Source("test", runs, plan)).rankings
    assert (ranking.friedman.mean_ranks.tolist(), len(ranking.scores)) == ([2, 1], 4)
    assert "rare has runs on 1 of 4 instances; crashes has runs on 0" in ranking.omissions()
    analysis = analyse(Source("test", runs), "rare")  # but a baseline is always ranked
    assert ([*analysis.rankings[0].headings], analysis.notes) == (["a", "b", "rare"], [])


def test_a_sound_study_has_no_notes():
    assert analysed({"a": [1, 2, 3, 4], "b": [5, 6, 7, 8]}).notes == []


def test_variants_get_table_6_and_stay_out_of_the_rankings():
    cells = {(p, 3, a): [1] for p in ("dtlz1", "minus-wfg1") for a in ("hype", "moead-ad")}
    analysis = analyse(Source("test", runs_table(cells | {("dtlz1", 3, "moead-ad-v1"): [1]})))
    assert [(table.paper_number, list(table.headings)) for table in analysis.tables] == [
        (2, ["hype", "moead-ad"]),
        (5, ["hype", "moead-ad"]),
        (6, ["moead-ad-v1", "moead-ad"]),
    ]
    assert len(analysis.rankings[-1].complete) == 2


def test_every_suite_has_a_table_of_its_own():
    cells = {(problem, 3, "rvea"): [1] for problem in BENCHMARK_NAMES}
    tables = analyse(Source("test", runs_table(cells))).tables
    found = {table.name: [row.instance.problem for row in table.rows] for table in tables}
    assert found == SUITE_NAMES | {
        "dtlz": SUITE_NAMES["dtlz"][:4],
        "dtlz5-7": SUITE_NAMES["dtlz"][4:],
    }


def test_a_band_is_the_quartiles_of_the_runs_and_an_ended_run_keeps_its_score():
    inf, nan = math.inf, math.nan
    curves = {0: [inf, 4, 3], 1: [inf, 6, 5], 2: [9, 8], 3: [inf, nan, 1], 4: [7, 2, 2]}
    rows = [
        {"problem": "p", "n_obj": 2, "algorithm": "a", "run": run, "n_evals": 10 + 10 * n, "igd": v}
        for run, scores in curves.items()
        for n, v in enumerate(scores)
    ]
    source = Source("test", runs_table({("p", 2, "a"): [1]}), curves=pa.Table.from_pylist(rows))
    (by_column,) = analyse(source).bands["p", 2].values()
    assert np.transpose(by_column["a"]).tolist() == [
        [10, 5, 9, inf, inf],
        [20, 4, 3.5, 5, 6.5],
        [30, 5, 2, 3, 5],
    ]


def test_the_baseline_matches_as_the_literature_spells_it():
    names = ("moead-pbi", "nsga-iii", "theta-dea", "moead-ad", "moead-ad-plus")
    source = Source("test", runs_table({("dtlz1", 3, name): [1] for name in names}))
    spellings = {None: "moead-ad", "MOEA/AD": "moead-ad", "NSGA3": "nsga-iii", "θ-DEA": "theta-dea"}
    for spelling, column in {**spellings, "MOEA/D-PBI": "moead"}.items():
        assert analyse(source, spelling).baseline == column
    with pytest.raises(InputError, match="Did you mean 'nsga-iii'"):
        analyse(source, "nsga-ii")
