import itertools
from collections import Counter

import numpy as np
from scipy.stats import chisquare

import moead_ad as mo
from moead_ad.search.space import Space
from moead_ad.variation.operators import crossover, mutate, new_variation, sample


def variation_of(**variables):
    space = Space(mo.Problem(None, variables=variables, objectives={"a": "min", "b": "min"}))
    return new_variation(3, space.lower, space.upper, 1.0, 30.0, None, 20.0, space.discrete)


def test_every_order_and_option_is_as_likely():
    X = np.empty((6000, 5))
    sample(variation_of(order=mo.Permutation(4), option=mo.Choice(["a", "b", "c"])), X)
    counts = Counter(map(tuple, X))
    assert set(counts) == {(*p, c) for p in itertools.permutations(range(4)) for c in range(3)}
    assert chisquare(list(counts.values())).pvalue > 0.01


def test_a_choice_has_no_neighbours_and_nothing_between_two_options():
    variation, children = variation_of(option=mo.Choice(range(9))), np.empty((2, 1))
    crossed, mutated = Counter(), Counter()
    for _ in range(2000):
        crossover(variation, np.array([1.0]), np.array([7.0]), children)
        crossed.update(children[:, 0])
        mutate(variation, x := np.array([1.0]))
        mutated.update(x)
    assert set(crossed) == {1, 7} and set(mutated) == set(range(9)) - {1}
    assert min(chisquare(list(each.values())).pvalue for each in (crossed, mutated)) > 0.01


def test_children_of_orders_are_orders_and_inherit_neighbours():
    def neighbours(order):
        return set(map(frozenset, itertools.pairwise(order)))

    variation, parents = variation_of(order=mo.Permutation(30)), np.empty((2, 30))
    children, inherited, from_mate = np.empty((2, 30)), [], []
    for _ in range(300):
        sample(variation, parents)
        crossover(variation, *parents, children)
        own, mates = map(neighbours, parents)
        inherited.append(len(neighbours(children[0]) & (own | mates)) / 29)
        from_mate.append(bool(neighbours(children[0]) & (mates - own)))
        mutate(variation, children[1])
        assert (np.sort(children) == np.arange(30)).all()
    assert np.mean(inherited) > 0.8 and np.mean(from_mate) > 0.85  # by chance, 0.13 are inherited
