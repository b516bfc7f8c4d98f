"""How many links a replicate runs in each stratum of channels. These choices affect only the variance."""

import numpy as np
from scipy.optimize import isotonic_regression

from linksim._checks import Array

#: Toward the common channels, a stratum gets at least this share of the effort of the next, rarer one.
_LEAST_SHARE_OF_NEXT = 0.55
#: Every stratum has at least this chance of a link, or the estimate would be biased.
_LEAST_LINKS = 1 / 32
_FEWEST_LINKS = 2.5
_MOST_LINKS = 8.0
_LINKS_FOR_UNIT_SPREAD = 2.0


def allot_links(weights: Array, pilot_rates: list[list[float]]) -> list[float]:
    """The mean number of links for each stratum, from its weight and the BERs of its pilot links.

    Effort in proportion to weight times root-mean-square BER gives the least variance. The pilot is short, so its
    squares are made to rise with the strata, and those before the first error are not taken to be harmless.
    """
    counts = np.array([len(rates) for rates in pilot_rates])
    squares = np.array([np.mean(np.square(rates)) for rates in pilot_rates])
    total = weights @ [np.mean(rates) for rates in pilot_rates]
    if not total:  # the errors, if there are any, are most likely in the worst channels
        return _rounded(_FEWEST_LINKS / 2 * _LEAST_SHARE_OF_NEXT ** np.arange(len(weights))[::-1])
    needs = weights * np.sqrt(isotonic_regression(squares, weights=counts).x)
    spread = (needs.sum() / total) ** 2
    for stratum in reversed(range(len(needs) - 1)):
        needs[stratum] = max(needs[stratum], _LEAST_SHARE_OF_NEXT * needs[stratum + 1])
    links = np.clip(_LINKS_FOR_UNIT_SPREAD * spread, _FEWEST_LINKS, _MOST_LINKS)
    return _rounded(links * needs / needs.sum())


def _rounded(links: Array) -> list[float]:
    return np.maximum(links, _LEAST_LINKS).round(3).tolist()
