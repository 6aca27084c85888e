import numpy as np


def bowl(x: np.ndarray) -> tuple[float, float]:
    return ((x - 0.2) ** 2).sum(), ((x - 0.8) ** 2).sum()
