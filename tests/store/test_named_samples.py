"""A store, a checkpoint and a log that a release wrote for a problem with names."""

import runpy
import shutil

import numpy as np
import pytest
from stores import SAMPLES

import moead_ad as mo
import moead_ad_distributed as mod

FOLDER = SAMPLES / "named-v1"
BRACKET = runpy.run_path(str(FOLDER / "bracket.py"))
# The search that wrote the checkpoint and the log. It was interrupted in its 28th evaluation.
SEARCH = {"algorithm": "moead-ad-plus", "seed": 1, "pop_size": 6, "max_evals": 60, "in_flight": 3}


def rows(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


@pytest.mark.parametrize("kept", [["checkpoint"], ["log"], ["checkpoint", "log"]], ids="+".join)
def test_an_interrupted_search_goes_on(kept, tmp_path):
    names, calls = {"checkpoint": "search.npz", "log": "log.csv"}, []
    paths = {role: shutil.copy(FOLDER / names[role], tmp_path) for role in kept}
    counted = BRACKET["stated"](lambda design: calls.append(1) or BRACKET["simulate"](design))
    with pytest.warns(match="today's method|counts them as spent"):  # MOEA/AD+ has been revised
        resumed = mo.minimize(counted, **SEARCH, **paths)
    assert (len(calls), resumed.n_evals) == (60 - 27, 60)
    assert resumed.feasible.all()
    assert all(BRACKET["simulate"](row).items() <= row.items() for row in rows(resumed.table()))


def test_the_stored_designs_give_their_stored_outputs():
    for algorithm in ("moead-ad-plus", "nsga-ii"):
        designs = rows(mod.load_designs(FOLDER / "store", "bracket", 2, algorithm, 0))
        assert designs and all(BRACKET["simulate"](row).items() <= row.items() for row in designs)


def test_the_store_gains_an_indicator_and_its_curves_without_a_search(tmp_path, in_process):
    folder = shutil.copytree(FOLDER, tmp_path / "named")
    store, study = folder / "store", folder / "study.toml"
    runs, curves = mod.load_runs(store), mod.load_curves(store)
    assert runs.num_rows == 4 and curves.num_rows == 8 and curves["igd_plus"].null_count == 0
    # That release's runs of MOEA/AD+ are of its first revision, so only they are made again.
    earlier, runs, curves = runs, mod.run_study(study, store), mod.load_curves(store)
    is_new = [key not in earlier["key"].to_pylist() for key in runs["key"].to_pylist()]
    assert is_new == [name == "moead-ad-plus" for name in runs["algorithm"].to_pylist()]

    study.write_text(study.read_text().replace('"igd+"', '"igd+", "epsilon"'))
    again = mod.run_study(study, store, problems=["bracket"])
    assert set(again["seconds"].to_pylist()) <= set(runs["seconds"].to_pylist())
    grown = mod.load_curves(store)
    assert grown.select(curves.column_names) == curves
    assert np.isfinite(grown["epsilon"].to_numpy()[:4]).all()
