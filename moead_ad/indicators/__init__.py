"""Quality indicators of point sets. They load on first use: a store needs only their names."""

from typing import TYPE_CHECKING

from moead_ad.lazy import lazy_names

if TYPE_CHECKING:
    from moead_ad.indicators.distance import igd_plus
    from moead_ad.indicators.subset import select_by_hypervolume
    from moead_ad.indicators.volume import Hypervolume, hypervolume

__all__ = ["Hypervolume", "hypervolume", "igd_plus", "select_by_hypervolume"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Hypervolume": ".volume",
        "hypervolume": ".volume",
        "igd_plus": ".distance",
        "select_by_hypervolume": ".subset",
    },
)
