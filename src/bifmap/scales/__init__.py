"""Where a map lives: a scale for each variable, the region to search, and the default start.

Every function takes the map, a `box` that overrides the map's, and the `ranges` of the parameters
that a search varies. The answers are guesses: they may steer a search, and never decide a result.
"""

from bifmap.scales.estimate import Ranges
from bifmap.scales.region import describe_box, search_box, spread_starts, variable_scales
from bifmap.scales.start import default_start

__all__ = [
    "Ranges",
    "default_start",
    "describe_box",
    "search_box",
    "spread_starts",
    "variable_scales",
]
