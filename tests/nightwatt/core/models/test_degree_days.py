import numpy as np

from nightwatt.core import BalancePoints, degrees, temperature_segments


def test_degrees_below_and_above_each_point():
    terms = degrees(np.array([-2, 12, 16, 25, np.nan]), BalancePoints(heating_c=(10, 15), cooling_c=(18,)))
    np.testing.assert_array_equal(terms, [[12, 17, 0], [0, 3, 0], [0, 0, 0], [0, 0, 7], [np.nan] * 3])


def test_one_side_may_have_no_points():
    assert degrees(np.array([5.0, 20]), BalancePoints(heating_c=(15,))).tolist() == [[10], [0]]
    assert degrees(np.array([5.0, 20]), BalancePoints(cooling_c=(15,))).tolist() == [[0], [5]]


def test_each_segment_moves_only_between_its_knots():
    segments = temperature_segments(np.array([-5.0, 4, 30]), (0, 10))
    assert segments.tolist() == [[-5, 0, 10], [0, 4, 10], [0, 10, 30]]
