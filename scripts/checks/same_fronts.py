"""same_fronts.py EXPECTED STORE...: fails unless the stores hold the same runs, to the bit."""

import sys

import numpy as np

import moead_ad_distributed as mod

CELL = ["problem", "n_obj", "algorithm", "run"]

local, *stores = sys.argv[1:]
expected = mod.load_runs(local).select([*CELL, "seed", "hv"])
assert expected.num_rows == 36 and not expected["hv"].null_count
for store in stores:
    assert mod.load_runs(store).select(expected.column_names) == expected, store
    assert not mod.load_failures(store).num_rows, store
    for cell in expected.select(CELL).to_pylist():
        assert np.array_equal(mod.load_front(store, **cell), mod.load_front(local, **cell)), cell
    print(f"{store} holds the same {expected.num_rows} fronts and scores as the local run.")
