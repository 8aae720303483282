"""The kernels that reduce samples to counts, sums and ranks. NaN marks a failed sample."""

import numpy as np

from virtualgauge.common.caching import cached_njit


@cached_njit(nogil=True, fastmath={"contract", "reassoc", "nsz"}, error_model="numpy")
def tally(
    values: np.ndarray,
    scales: np.ndarray,
    outside: np.ndarray,
    bins: np.ndarray,
    sums: np.ndarray,
    extremes: np.ndarray,
) -> None:
    """Add the samples `values` (rows, n) to the running totals, so that none need be kept.

    Args:
        scales: (rows, 4) the centre of the bins, bins per unit, and the lower and upper limit.
        outside: (rows, 3) counts of the samples that failed, that are below and that are above the limits.
        bins: (rows, any) counts. The first and the last bin also take all that lies beyond them.
        sums: (rows, 4) of the first four powers of the distance from the centre, in bins.
        extremes: (rows, 2) the least and the greatest.
    """
    count, width = values.shape[1], bins.shape[1]
    for row in range(len(values)):
        centre, density, lower, upper = scales[row, 0], scales[row, 1], scales[row, 2], scales[row, 3]
        first = second = third = fourth = 0.0
        failed = below = above = 0
        for i in range(count):
            x = values[row, i]
            d = (x - centre) * density if x == x else 0.0
            first += d
            second += d * d
            third += d * d * d
            fourth += d * d * d * d
            failed += x != x
            below += x < lower
            above += x > upper
        sums[row, 0] += first
        sums[row, 1] += second
        sums[row, 2] += third
        sums[row, 3] += fourth
        outside[row, 0] += failed
        outside[row, 1] += below
        outside[row, 2] += above
        least, greatest, last = extremes[row, 0], extremes[row, 1], width - 1.0
        for i in range(count):
            x = values[row, i]
            least = x if x < least else least
            greatest = x if x > greatest else greatest
            position = (x - centre) * density + width / 2
            position = position if position > 0 else 0.0
            bins[row, np.uint64(int(position if position < last else last))] += 1
        bins[row, 0] -= failed
        extremes[row, 0], extremes[row, 1] = least, greatest


@cached_njit(nogil=True)
def count_good(values: np.ndarray, rows: np.ndarray, scales: np.ndarray) -> int:
    """How many of the samples `values` (any, n) are within the limits in all of `rows`. `scales` is as for `tally`."""
    is_good = np.ones(values.shape[1], np.uint8)
    for row in rows:
        lower, upper = scales[row, 2], scales[row, 3]
        for i in range(len(is_good)):
            is_good[i] &= (values[row, i] >= lower) & (values[row, i] <= upper)
    count = 0
    for i in range(len(is_good)):
        count += is_good[i]
    return count


@cached_njit(nogil=True, fastmath=True, error_model="numpy")
def rank(values: np.ndarray, ranks: np.ndarray, buckets: np.ndarray) -> None:
    """The centred ranks of each row of finite `values`, by a counting sort. Values in one of the `buckets` tie."""
    count = values.shape[1]
    for row in range(len(values)):
        least = greatest = values[row, 0]
        for i in range(count):
            x = values[row, i]
            least = x if x < least else least
            greatest = x if x > greatest else greatest
        density = (len(buckets) - 1) / (greatest - least) if greatest > least + 1e-300 else 0.0
        for bucket in range(len(buckets)):
            buckets[bucket] = 0
        for i in range(count):
            buckets[np.uint64(int((values[row, i] - least) * density))] += 1
        below = -count / 2
        for bucket in range(len(buckets)):
            size = buckets[bucket]
            buckets[bucket] = below + size / 2
            below += size
        for i in range(count):
            ranks[row, i] = buckets[np.uint64(int((values[row, i] - least) * density))]
