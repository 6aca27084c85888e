"""The built-in problems: a module for each suite, and their registry."""

from moead_ad.lazy import lazy_names

# The first release's pickles look for the class here.
__getattr__, __dir__ = lazy_names(__name__, {"Benchmark": ".registry"})
