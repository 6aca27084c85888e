"""The function by which the pickles of the first two releases make their search again."""

from typing import Any

from moead_ad.search.batch import Arrays
from moead_ad.search.search import Search
from moead_ad.search.spec import SearchSpec


def _restored(arguments: tuple[Any, ...], arrays: Arrays) -> Search:
    return Search(SearchSpec(*arguments), arrays)
