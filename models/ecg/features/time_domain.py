"""Statistics of the intervals (s) and of the heart rate (per minute), as they are and detrended."""

import numpy as np
from numba import njit

from models.domain import Floats
from models.ecg.intervals import Intervals

WINDOW_S = 300
PERCENTILES = np.array([5.0, 10, 25, 50, 75, 90, 95])
NAMES = (
    *("mean_rr", "mean_hr", "sdnn", "rr_range", "rr_mad", "sd_detrended", "rmssd", "sdsd", "pnn50"),
    *(
        f"{series}_p{percentile:.0f}"
        for series in ("rr", "hr", "detrended_rr", "detrended_hr")
        for percentile in PERCENTILES
    ),
)


@njit(cache=True)
def _detrend(values: np.ndarray) -> np.ndarray:
    x = np.arange(len(values)) - (len(values) - 1) / 2
    return values - values.mean() - x * (x * values).sum() / (x * x).sum()


@njit(cache=True)
def _measure_windows(
    lengths: np.ndarray, joined: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    table = np.full((len(low), 37), np.nan)
    for row in range(len(low)):
        rr = lengths[low[row] : high[row]]
        steps = (rr[1:] - rr[:-1])[joined[low[row] + 1 : max(high[row], low[row] + 1)]]
        if len(steps) < 2:
            continue
        n, m, hr, flat = len(rr), len(steps), 60 / rr, _detrend(rr)
        out = table[row]
        out[0], out[1], out[2] = rr.mean(), hr.mean(), rr.std() * np.sqrt(n / (n - 1))
        out[3], out[4], out[5] = rr.max() - rr.min(), np.abs(rr - rr.mean()).mean(), flat.std()
        out[6], out[7] = np.sqrt((steps**2).mean()), steps.std() * np.sqrt(m / (m - 1))
        out[8] = (np.abs(steps) > 0.05 + 1e-9).mean()
        for k, series in enumerate((rr, hr, flat, _detrend(hr))):
            ordered = np.sort(series)
            for j in range(7):
                at = PERCENTILES[j] / 100 * (n - 1)
                below = ordered[int(at)]
                out[9 + 7 * k + j] = below + (at - int(at)) * (ordered[int(at) + 1] - below)
    return table


def compute(intervals: Intervals) -> Floats:
    bounds = intervals.bound(WINDOW_S)
    return np.asarray(_measure_windows(intervals.length_s, intervals.joined, *bounds))
