from hypothesis import given
from hypothesis import strategies as st

from moead_ad.presentation.labels import short_labels

PIECES = st.sampled_from(["mutation ", "with a wide spread ", "5", "9", "…", " #1"])


@given(st.lists(st.lists(PIECES, max_size=9).map("".join), max_size=8), st.integers(8, 40))
def test_labels_fit_and_differ_where_their_texts_do(texts, most):
    labels = short_labels(texts, most)
    assert len({*labels}) == len({*texts}) == len({*zip(texts, labels, strict=True)})
    assert all(len(label) <= most for label in labels)


def test_a_label_keeps_each_place_where_it_differs():
    text = "the search with theta {} and a neighbourhood of {} members in all"
    values = [(a, b) for a in (5, 9) for b in (10, 27)]
    labels = short_labels((text.format(*each) for each in values), 24)
    assert all(f" {a} " in s and f" {b} " in s for s, (a, b) in zip(labels, values, strict=True))
