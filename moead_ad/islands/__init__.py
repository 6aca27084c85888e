"""The island model: searches that exchange solutions, with a result that the seed alone decides."""

from moead_ad.islands.merge import IslandResult
from moead_ad.islands.minimize import minimize_islands

__all__ = ["IslandResult", "minimize_islands"]
