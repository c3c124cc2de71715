"""Medians with intervals, and rank tests, over the runs of a comparison."""

import numpy as np
import pandas as pd
from scipy import stats

from locplugins.core.arrays import Array
from locplugins.studies.indicators import FRONT_INDICATORS, LARGER_IS_BETTER, SINGLE_INDICATORS

COLUMNS = ["problem", "indicator", "algorithm", "runs", "median", "low", "high", "rank", "p_value"]


def median_interval(values: Array) -> tuple[float, float]:
    """Order statistics that hold the median with 95% confidence; below six runs, the range."""
    ordered = np.sort(values)
    cut = max(int(stats.binom.ppf(0.025, len(ordered), 0.5)) - 1, 0)
    return float(ordered[cut]), float(ordered[-1 - cut])


def holm(p_values: Array) -> Array:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """`p_value` is Mann and Whitney's against the algorithm of rank 1, with Holm's correction."""
    rows = []
    for problem, of_problem in runs.groupby("problem", sort=False):
        for indicator in (*FRONT_INDICATORS, *SINGLE_INDICATORS):
            if indicator not in runs:
                continue
            measured = of_problem.dropna(subset=indicator).groupby("algorithm", sort=False)[
                indicator
            ]
            samples = {name: values.to_numpy() for name, values in measured}
            if not samples:
                continue
            medians = np.array([np.median(values) for values in samples.values()])
            ranks = stats.rankdata(-medians if indicator in LARGER_IS_BETTER else medians, "min")
            values, rivals = list(samples.values()), np.arange(len(samples)) != ranks.argmin()
            p_values = np.full(len(samples), np.nan)
            tests = [
                stats.mannwhitneyu(values[at], values[ranks.argmin()]).pvalue
                for at in np.flatnonzero(rivals)
            ]
            p_values[rivals] = holm(np.nan_to_num(tests, nan=1.0))
            for at, name in enumerate(samples):
                rows.append(
                    (
                        problem,
                        indicator,
                        name,
                        len(values[at]),
                        medians[at],
                        *median_interval(values[at]),
                        int(ranks[at]),
                        p_values[at],
                    )
                )
    return pd.DataFrame(rows, columns=COLUMNS)
