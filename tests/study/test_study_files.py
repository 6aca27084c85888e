"""From a study file to a plan. Nothing here searches."""

import hashlib
import inspect
import re
import socket
from dataclasses import replace
from pathlib import Path

import pytest

from moead_ad import InputError, Optimizer, get_problem
from moead_ad.paper.published import published_means
from moead_ad.problems.benchmarks import dtlz, registry, wfg
from moead_ad_distributed import run_islands
from moead_ad_distributed.cli import main
from moead_ad_distributed.store.views import combine
from moead_ad_distributed.study import cost
from moead_ad_distributed.study.axes import override
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import IslandsEntry, Study, parse_spec, read_study
from moead_ad_distributed.worker import sources

SAMPLE = Path(__file__).parents[1] / "samples" / "study-v1.toml"
BASE = {"problems": '["dtlz2"]', "n_obj": "[3]", "algorithms": '["moead-ad"]', "runs": "2"}


def text_of(**changes):
    return "".join(f"{key} = {value}\n" for key, value in (BASE | changes).items() if value)


def plan_of(**changes):
    return make_plan(Study("test", parse_spec(text_of(**changes), "test.toml"), Path.cwd()))


def cells(plan):
    return {(t.problem.label, t.problem.n_obj, t.algorithm.label): t for t in plan.tasks}


def test_the_presets_cover_exactly_the_published_tables():
    paper, ablation = (make_plan(read_study(name)) for name in ("paper", "ablation"))
    assert (paper.n_runs, ablation.n_runs) == (40_300, 2_480)
    assert cells(paper).keys() | cells(ablation).keys() == published_means().keys()
    assert all(task.follows_paper for task in paper.tasks + ablation.tasks)
    assert paper.view.columns[0] == "moead"


def test_quick_is_a_part_of_the_paper_grid():
    paper = set(make_plan(read_study("paper")).view.keys)
    assert set(make_plan(read_study("quick")).view.keys) < paper


def test_a_budget_below_the_usual_population_is_fitted_where_the_algorithm_can():
    study = {"problems": "zdt1", "algorithms": "moead-ad-plus", "max_evals": 60}
    (task,) = make_plan(read_study(study)).tasks
    assert (
        task.settings
        == Optimizer(get_problem("zdt1"), "moead-ad-plus", max_evals=60)._search.spec.settings
    )
    with pytest.raises(InputError, match="lower pop_size"):
        make_plan(read_study(study | {"algorithms": "vaea"}))


def test_an_algorithm_that_the_cost_model_lacks_gets_no_estimate(monkeypatch, capsys):
    monkeypatch.delitem(cost._model()["algorithms"], "rvea")
    assert main(["run", "indicators", "--problems", "zdt1", "--dry-run"]) == 0
    told = capsys.readouterr().out
    assert "Estimate: " in told and "No estimate for 31 runs of rvea" in told


def test_growing_or_reordering_a_study_keeps_seeds_and_keys():
    (small,) = plan_of().tasks
    large = plan_of(
        problems='["wfg1", "DTLZ2"]', n_obj="[5, 3]", algorithms='["NSGA3", "moead-ad"]', runs="9"
    )
    same = cells(large)["dtlz2", 3, "moead-ad"]
    assert (same.key, same.seed(1)) == (small.key, small.seed(1))
    assert len({task.seed(run) for task in large.tasks for run in range(9)}) == 8 * 9


@pytest.mark.parametrize(
    "change",
    [
        {"seed": "1"},
        {"generations": "249"},
        {"max_evals": "1000"},
        {"pop_size": "92"},
        {"protocol": '"paper"'},
        {"save_x": "true"},
        {"algorithms": '[{name = "moead-ad", options = {mutation_eta = 5}}]'},
        {"algorithms": '[{name = "moead-ad", label = "moead-ad", islands = 2}]'},
    ],
    ids=str,
)
def test_whatever_can_change_a_result_changes_the_key(change):
    assert plan_of(**change).tasks[0].key != plan_of().tasks[0].key


@pytest.mark.parametrize(
    "change",
    [
        {"timeout": "5"},
        {"generations": "250", "pop_size": "91"},
        {"max_evals": "2.275e4"},
        {"algorithms": '[{name = "moead-ad", options = {mutation_eta = 20}}]'},
        {"problems": '"DTLZ2"', "n_obj": "3"},
        {"problems": '["dtlz2", "dtlz[2]"]'},
    ],
    ids=str,
)
def test_another_spelling_of_the_same_study_keeps_the_key(change):
    assert plan_of(**change).view.keys == plan_of().view.keys


@pytest.mark.parametrize(
    ("change", "follows"),
    [
        ({}, True),
        ({"generations": "250"}, True),
        ({"generations": "100"}, False),
        ({"n_obj": "[4]"}, False),
        ({"protocol": None}, False),
        ({"algorithms": '[{name = "moead-ad", options = {mutation_eta = 5}}]'}, False),
        ({"algorithms": '[{name = "moead-ad-v1", label = "moead-ad"}]'}, False),
    ],
    ids=str,
)
def test_a_published_mean_applies_only_under_the_whole_protocol(change, follows):
    assert plan_of(**{"protocol": '"paper"'} | change).tasks[0].follows_paper is follows


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"genrations": "5"}, "Did you mean 'generations'"),
        ({"problems": '["dtzl2"]'}, "Did you mean 'dtlz2'"),
        ({"problems": '["uf*"]'}, "No problem matches"),
        ({"problems": "[]"}, "must not be empty"),
        ({"problems": "[3]"}, "problems[0] is 3"),
        ({"problems": '["absent.py:f"]'}, "There is no file"),
        ({"problems": '["absent.py"]'}, "file.py:name"),
        ({"problems": '["no_such_module:f"]'}, "There is no module"),
        ({"algorithms": None}, "'algorithms' is missing"),
        ({"algorithms": '["moead", "moead-pbi"]'}, "listed twice"),
        ({"algorithms": '[{name = "moead-ad", lable = "x"}]'}, "Did you mean 'label'"),
        ({"algorithms": '[{name = "moead-ad", runs = 3}]'}, "belongs to the whole study"),
        ({"algorithms": '[{name = "moead-ad", options = {mutaton_eta = 1}}]'}, "'mutation_eta'"),
        ({"algorithms": '[{name = "moead-ad", islands = {topolgy = "ring"}}]'}, "'topology'"),
        (
            {"algorithms": '[{name = "moead-ad", islands = 500}]', "max_evals": "5000"},
            "first populations",
        ),
        ({"n_obj": None}, "needs a number of objectives"),
        ({"n_obj": "[1]"}, "n_obj must be"),
        ({"runs": "0"}, "runs is 0"),
        ({"runs": "2.5"}, "runs is 2.5"),
        ({"runs": "true"}, "runs is True"),
        ({"timeout": "nan"}, "timeout is nan"),
        ({"max_evals": "5"}, "first population alone"),
        ({"protocol": '"papr"'}, "'paper'"),
        ({"format": "2"}, "Upgrade"),
        ({"problems": "[\u201cdtlz2\u201d]"}, "curly"),
    ],
    ids=str,
)
def test_bad_studies_get_one_line_and_leave_nothing(change, message, tmp_path, capsys):
    (tmp_path / "bad.toml").write_text(text_of(**change), encoding="utf-8")
    assert main(["run", str(tmp_path / "bad.toml"), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run quik --out out", "Did you mean 'quick'"),
        ("run quick", "--out"),
        ("run quick --out out --workers 0", "workers must be"),
        ("run quick --out out --workers 99999", "too many"),
        ("run quick --out out --address ray://127.0.0.1:1", "HOST:PORT"),
        ("run quick --out out --n-obj three", "whole numbers"),
        ("run paper --out out --runs 1000000000", "1,000,000"),
        ("run quick --out s3://name:hunter2@bucket/x", "credentials"),
        ("status out", "out does not exist"),
        ("rescore out --ref 1.1", "holds no study"),
        ("stauts out", "Did you mean 'status'"),
    ],
)
def test_bad_arguments(arguments, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert "hunter2" not in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" ", "\u00a0").encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: re.sub(r"(?m)^\w+", lambda key: key[0].upper(), text).encode(),
        lambda text: text.replace("n_obj", "n-obj").replace('"paper"', '"Paper"').encode(),
    ],
)
def test_a_file_as_people_save_it_is_the_same_study(save, tmp_path):
    (tmp_path / "saved.toml").write_bytes(save(SAMPLE.read_text()))
    assert read_study(tmp_path / "saved.toml").spec == read_study(SAMPLE).spec


def test_a_head_that_does_not_answer_is_refused_before_the_store_is_made(tmp_path, cli):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = "{}:{}".format(*silent.getsockname())
        finished = cli("run", SAMPLE, "--out", tmp_path / "out", "--address", address)
    assert finished.returncode == 2
    assert "No Ray head answers" in finished.stderr
    assert not (tmp_path / "out").exists()


def test_the_first_study_format_keeps_its_meaning():
    plan = make_plan(read_study(SAMPLE))
    assert list(cells(plan)) == [
        (problem, 3, algorithm)
        for problem, moead in (("dtlz2", "moead-pbi"), ("minus-wfg4", "moead-ipbi"))
        for algorithm in ("moead-ad", moead, "gentle")
    ]
    assert {task.settings.budget for task in plan.tasks} == {60}
    assert plan.tasks[2].settings.options["mutation_eta"] == 50


def test_an_override_keeps_the_options_of_a_listed_algorithm():
    study = override(
        read_study(SAMPLE), algorithms=["gentle", "vaea"], problems=["wfg1"], n_obj=[4]
    )
    gentle, vaea = make_plan(study).tasks
    assert gentle.settings.options["mutation_eta"] == 50
    assert (vaea.problem.label, vaea.problem.n_obj, vaea.algorithm.name) == ("wfg1", 4, "vaea")


def test_an_override_finds_own_code_by_the_name_in_the_results():
    study = read_study(SAMPLE.parent / "own-code-v1" / "study.toml")
    narrowed = cells(make_plan(override(study, problems=["trade"], algorithms=["Sampler"])))
    assert [*narrowed] == [("trade", 2, "Sampler")]
    assert narrowed["trade", 2, "Sampler"].key == cells(make_plan(study))["trade", 2, "Sampler"].key
    with pytest.raises(InputError, match="Unknown problem 'trad'"):
        make_plan(override(study, problems=["trad"]))


@pytest.mark.parametrize("wanted", [["zdt1", "dtlz2"], ["ZDT1", "dtlz2"], ["zdt[1]", "dtlz2"]])
@pytest.mark.parametrize("listed", ["zdt", "zdt*", "zdt1"])
def test_an_override_keeps_a_benchmarks_size_however_it_is_listed(listed, wanted):
    problems = [{"name": listed, "options": {"n_var": 5}}]
    study = read_study({"problems": problems, "n_obj": 3, "algorithms": "moead-ad"})
    tasks = make_plan(override(study, problems=wanted)).tasks
    assert [task.problem.problem.n_var for task in tasks] == [5, 12]


def test_dry_run_counts_without_writing(tmp_path, capsys):
    assert main(["run", str(SAMPLE), "--dry-run", "--out", str(tmp_path / "out")]) == 0
    assert re.search(r"12 runs, 720 evaluations\n.*core-hours", capsys.readouterr().out)
    assert not (tmp_path / "out").exists()


def shown(*plans):
    return combine([plan.view for plan in plans], [plan.view for plan in plans])


def test_a_subset_leaves_the_rest_of_a_store_in_place():
    whole = plan_of(problems='["dtlz*"]', algorithms='["moead", "moead-ad"]', runs="5")
    merged = shown(whole, plan_of(runs="1"))
    assert (merged.groups, merged.columns) == (whole.view.groups, ["moead", "moead-ad"])


def test_a_changed_setting_sets_aside_whatever_it_would_be_compared_with():
    whole = plan_of(problems='["dtlz1", "dtlz2"]', algorithms='["vaea", "moead-ad"]')

    def left(**change):
        return {(g.problem, g.algorithm) for g in shown(whole, plan_of(**change)).groups}

    everything = left()
    assert everything - left(generations="7") == {("dtlz2", "vaea")}
    tuned = '[{name = "moead-ad", options = {mutation_eta = 5}}]'
    assert everything - left(algorithms=tuned) == {("dtlz1", "moead-ad")}


def test_adding_one_half_of_a_column_leaves_the_column_whole():
    problems = '["dtlz2", "minus-dtlz2"]'
    view = shown(
        plan_of(problems=problems, algorithms='["moead"]'),
        plan_of(problems=problems, algorithms='["moead-pbi"]'),
    )
    assert [(g.problem, g.algorithm, g.column, g.more_columns) for g in view.groups] == [
        ("dtlz2", "moead-pbi", "moead", ["moead-pbi"]),
        ("minus-dtlz2", "moead-ipbi", "moead", []),
        ("minus-dtlz2", "moead-pbi", "moead-pbi", []),
    ]


@pytest.mark.parametrize(
    "written",
    [
        'topology = "exponential"',
        'topology = "Exponential", emigrants = "spread", split = false',
        "split = false, overlap = false, retries = 0",
        "topology = [[0, 1], [0, 2], [1, 2], [1, 0], [2, 0], [2, 1]]",
    ],
)
def test_writing_out_an_archipelagos_defaults_keeps_its_keys(written):
    short, long = (
        plan_of(algorithms=f'[{{name = "moead-ad", islands = {islands}}}]').view.groups
        for islands in ("{islands = 3, split = false}", f"{{islands = 3, {written}}}")
    )
    assert short == long


@pytest.mark.parametrize(
    "name", sorted(inspect.signature(run_islands).parameters.keys() - IslandsEntry.model_fields)
)
def test_a_study_says_what_it_has_in_place_of_an_argument_of_islands(name):
    with pytest.raises(InputError, match=f"take no '{name}'|'{name}' belongs to the whole study"):
        plan_of(algorithms=f'[{{name = "moead-ad", islands = {{{name} = 1}}}}]')


@pytest.mark.parametrize(
    ("written", "message"),
    [('initial = "a.csv"', "list of rows"), ('algorithm = ["vaea", "a.py:B"]', "entry's name")],
)
def test_a_studys_islands_name_no_file(written, message):
    with pytest.raises(InputError, match=message):
        plan_of(algorithms=f'[{{name = "moead-ad", islands = {{{written}}}}}]')


def test_a_key_is_the_hash_of_these_terms_in_every_release():
    terms = (
        '{"algorithm": {"label": "gentle", "name": "moead-ad", "options": {"mutation_eta": 50.0}}, '
        '"max_evals": 22750, "pop_size": 91, "problem": {"label": "dtlz2", "n_obj": 3}, "seed": 0}'
    )
    gentle = '[{name = "moead-ad", label = "gentle", options = {mutation_eta = 50}}]'
    assert plan_of(algorithms=gentle).view.keys == [hashlib.sha256(terms.encode()).hexdigest()[:32]]


def test_a_revised_benchmark_gets_new_keys_and_no_other_does(monkeypatch):
    before = plan_of(problems='["dtlz2", "wfg4"]').view.keys
    monkeypatch.setattr(registry, "SUITES", [dtlz.SUITE, replace(wfg.SUITE, revision=2)])
    monkeypatch.setattr(sources, "_benchmark", get_problem)  # which remembers nothing
    after = plan_of(problems='["dtlz2", "wfg4"]').view.keys
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False]


def test_constrained_benchmarks_keep_their_own_sizes_and_boxes_and_join_no_older_pattern():
    plan = plan_of(problems='["mw[34]", "*dtlz2"]', n_obj="[5]", protocol='"paper"')
    assert [(i.problem, i.n_obj, i.known.text.split(",")[0]) for i in plan.view.instances] == [
        ("mw3", 2, "true ideal and nadir"),
        ("mw4", 5, "true ideal and nadir"),
        ("dtlz2", 5, "paper box"),
        ("minus-dtlz2", 5, "paper box"),
    ]
    assert [key for key in plan.settings.values() if "constraint_handling" in key] == [
        plan.settings[task.key] for task in plan.tasks[:2]
    ]


def test_list_names_everything(capsys):
    assert main(["list"]) == 0
    assert {"quick", "paper", "two-arch2", "minus-wfg9"} <= set(capsys.readouterr().out.split())
