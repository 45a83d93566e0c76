"""The catalogue. Each entry is a function that takes parameter values and returns a `Map`."""

from bifmap.models._classics import (
    delayed_logistic,
    henon,
    ikeda,
    logistic,
    lozi,
    lpa,
    nicholson_bailey,
    ricker,
    standard_map,
)
from bifmap.models._predator_prey import (
    allee_holling_iii,
    holling_iv,
    holling_tanner,
    modified_holling_tanner,
    nonmonotonic_response,
)

__all__ = [
    "allee_holling_iii",
    "delayed_logistic",
    "henon",
    "holling_iv",
    "holling_tanner",
    "ikeda",
    "logistic",
    "lozi",
    "lpa",
    "modified_holling_tanner",
    "nicholson_bailey",
    "nonmonotonic_response",
    "ricker",
    "standard_map",
]
