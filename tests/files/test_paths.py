"""Every argument that takes a path treats ~ and links alike."""

import pytest

import moead_ad as mo
import moead_ad_distributed as mod

DTLZ2 = mo.get_problem("dtlz2", 3)
STUDY = {"problems": ["dtlz2"], "n_obj": [3], "algorithms": ["moead-ad"]}
CALLS = {
    "checkpoint": lambda path: mo.minimize(DTLZ2, checkpoint=path),
    "log": lambda path: mo.minimize(DTLZ2, log=path),
    "code": lambda path: mod.minimize(f"{path}.py:problem"),
    "store": lambda path: mod.load_runs(path),
    "study": lambda path: mod.run_study(f"{path}.toml", out="out"),
    "scores": lambda path: mod.run_study(STUDY, out="out", reuse=f"{path}.parquet"),
    "front": lambda path: mod.run_study(
        STUDY | {"problems": [{"name": "dtlz2", "front": path}], "indicators": ["igd+"]}, out="out"
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_home_of_an_unknown_user_is_named(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mo.InputError, match=r"~nobody-here/a.* a user who is not known"):
        call("~nobody-here/a")


def test_a_checkpoint_is_saved_where_its_link_points(tmp_path):
    link, target = tmp_path / "link.npz", tmp_path / "target.npz"
    link.symlink_to(target)
    mo.minimize(DTLZ2, seed=1, generations=2, checkpoint=link)
    assert link.is_symlink() and target.is_file()
