"""No run sees a module or any state that other code, or an earlier run, has left."""

from functools import partial

import numpy as np
import pytest

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad_distributed.cli import main

pytestmark = pytest.mark.usefixtures("in_process")
run_study = partial(mod.run_study, workers=1)
SMALL = "runs = 2\npop_size = 4\ngenerations = 3\n"
SHIFTED = """
    import moead_ad as mo

    def shifted(x):
        import model
        return x[0] + model.SHIFT, 1 - x[0]

    problem = mo.Problem(shifted, [0], [1], 2, ideal=[0, 0], nadir=[999, 1])
"""
FIXED = """
    class Fixed:
        def ask(self):
            import model
            self.X = [[model.SHIFT]]
            return self.X
        def tell(self, F): ...
        def result(self):
            return self.X
"""


def shifts(runs, store):
    cells = runs.select(["problem", "n_obj", "algorithm", "run"]).to_pylist()
    return [round(mod.load_front(store, **cell).sum(axis=1).min() - 1) for cell in cells]


def test_modules_of_one_name_stay_apart(write):
    for folder, code, shift in (("a", SHIFTED, 0), ("b", SHIFTED, 100), ("c", FIXED, 0.25)):
        write(f"{folder}/task.py", code)
        write(f"{folder}/model.py", f"SHIFT = {shift}")
    study = """
        problems = [
            {name = "a/task.py:problem", label = "a"},
            {name = "b/task.py:problem", label = "b"},
        ]
        algorithms = ["moead-ad", "c/task.py:Fixed"]
    """
    runs = run_study(write("study.toml", study + SMALL), "out")
    assert shifts(runs, "out") == [0] * 4 + [100] * 4
    assert mod.load_front("out", "b", 2, "Fixed", 1).tolist() == [[100.25, 0.75]]


def test_a_run_finds_no_state_of_an_earlier_one(write):
    counting = """
        import json, moead_ad as mo

        def counted(x):
            json.calls = getattr(json, "calls", 0) + 1
            return x[0] - 100 * (json.calls > 12), 1 - x[0]

        problem = mo.Problem(counted, [0], [1], 2, ideal=[-999, 0], nadir=[1, 1])
    """
    write("own.py", counting)
    study = 'problems = ["own.py:problem"]\nalgorithms = ["moead-ad"]\n'
    assert shifts(run_study(write("study.toml", study + SMALL), "out"), "out") == [0, 0]


def test_pymoos_spea2_gives_what_it_gives_in_pymoo(write):
    pytest.importorskip("pymoo")
    from pymoo.algorithms.moo.spea2 import SPEA2
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    study = (
        'problems = ["dtlz2"]\nn_obj = [2, 3]\nalgorithms = ["pymoo.algorithms.moo.spea2:SPEA2"]\n'
    )
    runs = run_study(write("study.toml", study + SMALL), "out")
    assert runs.num_rows == 4
    for row in runs.to_pylist():
        ours = mo.get_problem("dtlz2", row["n_obj"])
        objectives = [lambda x, j=j, ours=ours: ours.evaluate(x)[j] for j in range(ours.n_obj)]
        problem = FunctionalProblem(ours.n_var, objectives, xl=ours.lower, xu=ours.upper)
        alone = minimize(problem, SPEA2(pop_size=4), ("n_eval", 12), seed=row["seed"])
        assert np.array_equal(
            mod.load_front("out", "dtlz2", ours.n_obj, "SPEA2", row["run"]), alone.F
        )


def test_a_changed_library_outside_the_codes_folder_supersedes_its_runs(write, tmp_path, capsys):
    outside = f"    import sys\n    sys.path.append({str(tmp_path / 'library')!r})\n"
    write("project/task.py", outside + SHIFTED)
    write("library/model.py", "from constants import SHIFT")
    study = write(
        "project/study.toml", f'problems = ["task.py:problem"]\nalgorithms = ["moead-ad"]\n{SMALL}'
    )
    for shift in (100, 200):
        write("library/constants.py", f"SHIFT = {shift}")
        assert shifts(run_study(study, "out"), "out") == [shift] * 2
    assert "library constants has changed" in " ".join(capsys.readouterr().err.split())


def test_an_algorithm_that_does_not_repeat_is_named(write, capsys):
    pytest.importorskip("pymoo")

    study = (
        'problems = ["dtlz2"]\nn_obj = [2]\nalgorithms = ["pymoo.algorithms.moo.cmopso:CMOPSO"]\n'
    )
    assert main(["run", write("study.toml", study), "--dry-run"]) == 0
    assert "its runs do not repeat" in " ".join(capsys.readouterr().out.split())
