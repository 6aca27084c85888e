import numpy as np
import pytest

from moead_ad.algorithms.moead_ad.reference_points import _compare_with_flagged, place
from moead_ad.algorithms.moead_ad.state import MoeadAdOptions, create
from moead_ad.selection.frame import even_directions, new_frame
from moead_ad.selection.grades import regrade
from moead_ad.variation.operators import new_variation


@pytest.mark.parametrize("unit", [1.0, 1e-300, 1.7e308])
@pytest.mark.parametrize("scale", [None, 0.0, 0.01, 0.5, 1e3, np.inf])
def test_no_scale_hides_a_dominance(unit, scale):
    rng, m, size = np.random.default_rng(0), 4, 75
    variation = new_variation(0, np.zeros(1), np.ones(1), 1.0, 30.0, None, 20.0)
    archive = create(variation, even_directions(m, size), new_frame(m), MoeadAdOptions()).archive
    points = (rng.integers(-4, 5, size=(600, m)) / 4 + rng.choice([0, 1e-9], (600, m))) * unit
    flagged = np.zeros(len(archive.F), bool)
    for step, f in enumerate(points):
        if scale is not None and step % 50 == 20:
            regrade(archive.grades, archive.columns, np.full(m, -unit), np.full(m, scale / unit))
        better, worse = (f > archive.F).any(axis=1), (f < archive.F).any(axis=1)
        survives = not (flagged & better & ~worse).any()
        assert _compare_with_flagged(archive, f) == survives
        flagged &= better | ~worse
        slot = rng.integers(len(flagged))
        place(archive, slot, f, survives)
        flagged[slot] = survives
        assert (np.packbits(flagged, bitorder="little") == archive.flags).all()
