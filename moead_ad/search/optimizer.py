"""The module under which the pickles of earlier releases name `Optimizer`."""

from moead_ad.lazy import lazy_names

__getattr__, __dir__ = lazy_names(__name__, {"Optimizer": "moead_ad.driving.optimizer"})
