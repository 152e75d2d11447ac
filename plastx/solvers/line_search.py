"""Step length: the point along a direction d at which the residual does no more work, d · r ≈ 0.

With a convex potential this is its minimum. Unlike a search on |r|, it is not trapped where the tangent jumps.
"""

from collections.abc import Callable

import numpy as np

_SLACK = 0.5  # of the work at the start
_NO_RESISTANCE = 0.9  # of the same
_TRIES = 16


def search(work: Callable[[np.ndarray], np.ndarray], searching: np.ndarray) -> np.ndarray:
    """A length at which the work is small, for each set of equations that is `searching`; 0 where there is none.

    `work` gives the work at some lengths, as a share of that at the start. It is NaN where the material fails.
    """
    length = np.ones(len(searching))
    low, at_low = 0 * length, length
    high, at_high = np.inf * length, np.nan * length
    for _ in range(_TRIES):
        ratio = work(length)
        resisted = (ratio > 0) & (ratio < _NO_RESISTANCE) & np.isinf(high)
        searching = searching & ~(resisted | (np.abs(ratio) <= _SLACK))
        if not searching.any():
            return length
        too_short = ratio > 0
        low, at_low = np.where(too_short, [length, ratio], [low, at_low])
        high, at_high = np.where(too_short, [high, at_high], [length, ratio])
        share = np.nan_to_num(at_low / (at_low - at_high), nan=0.25)
        between = low + share.clip(np.where(low > 0, 0.3, 0.05), 0.9) * (high - low)
        # With no upper bound the body slides along a mechanism, and the direction says nothing of how far.
        length = np.where(searching, np.where(np.isinf(high), 4 * length, between), length)
    return np.where(searching, low * np.isfinite(high), length)
