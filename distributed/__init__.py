"""Studies, searches and islands on Ray, and their Parquet stores."""

from typing import TYPE_CHECKING

from moead_ad.lazy import lazy_names

if TYPE_CHECKING:
    from .search.islands import run_islands
    from .search.minimize import minimize
    from .store.loading import load_curves, load_designs, load_failures, load_front, load_runs
    from .study.runner import run_study

__all__ = [
    "load_curves",
    "load_designs",
    "load_failures",
    "load_front",
    "load_runs",
    "minimize",
    "run_islands",
    "run_study",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "load_curves": ".store.loading",
        "load_designs": ".store.loading",
        "load_failures": ".store.loading",
        "load_front": ".store.loading",
        "load_runs": ".store.loading",
        "minimize": ".search.minimize",
        "run_islands": ".search.islands",
        "run_study": ".study.runner",
    },
)
