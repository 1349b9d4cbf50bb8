import math

import numpy as np
import pytest
from scipy import stats

from experiments.statistics import interval

TRIALS = 4000  # a coverage of 0.95 is then measured to +-0.0034 (one standard deviation)


def coverage(samples, truth):
    return np.mean([found.low <= truth <= found.high for found in map(interval, samples)])


def test_agrees_with_scipy():
    values = [40.1, 38.7, 44.0, 41.2, 39.9]
    found = interval(values)
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(0.95))
    assert (found.mean, found.count) == (pytest.approx(40.78), 5)


@pytest.mark.parametrize("count", [2, 3, 10, 50])
def test_covers_a_normal_mean(count):
    samples = np.random.default_rng(count).normal(40, 5, (TRIALS, count))
    assert coverage(samples, 40) == pytest.approx(0.95, abs=0.012)


def test_covers_the_mean_of_rates_whose_gains_vary_by_drop():
    gain_db = np.random.default_rng(0).uniform(-10, 10, (TRIALS, 20, 8))
    truth = 8 * np.log2(1 + 10 ** (np.linspace(-10, 10, 100_001) / 10)).mean()
    assert coverage(np.log2(1 + 10 ** (gain_db / 10)).sum(-1), truth) == pytest.approx(0.95, abs=0.012)


def test_too_few_values_give_no_limits():
    assert interval([3.0]).mean == 3.0
    assert math.isnan(interval([3.0]).low)
    assert math.isnan(interval([]).mean)
    assert interval([]).count == 0


def test_order_does_not_change_a_bit():
    values = np.random.default_rng(0).lognormal(0, 5, 100)
    assert interval(values) == interval(values[::-1]) == interval(np.sort(values))


def test_a_wide_interval_of_a_positive_quantity_is_that_of_its_logarithm():
    factor = math.exp(stats.t.ppf(0.975, 5))  # one drop makes the whole mean, which is then its own error
    found = interval([6e-9, 0, 0, 0, 0, 0], log=True)
    assert np.array(found[:3]) / 1e-9 == pytest.approx([1, 1 / factor, factor]) and found.skewed
    for values in ([40.1, 38.7, 44.0], [-1.0, 5.0, 0.1], [0.0, 0.0]):
        assert interval(values, log=True) == interval(values) and not interval(values).skewed


def test_it_covers_the_mean_of_error_rates_more_often_than_the_symmetric_one():
    snr_db = np.random.default_rng(0).uniform(0, 15, (TRIALS, 6))
    samples = stats.norm.sf(10 ** (snr_db / 20))
    truth = stats.norm.sf(10 ** (np.linspace(0, 15, 100_001) / 20)).mean()
    covered = np.mean([(found := interval(one, log=True)).low <= truth <= found.high for one in samples])
    assert (covered, coverage(samples, truth)) == pytest.approx((0.925, 0.86), abs=0.01)  # as the manual says
