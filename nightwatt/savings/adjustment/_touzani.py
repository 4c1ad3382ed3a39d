"""The adjustment of Touzani et al. (2019): a model of the load in the hours without an event."""

import numpy as np

from nightwatt.core import BoolArray, FloatArray, Meter, predict_trees, train_trees
from nightwatt.savings.baseline._period_meter import PeriodMeter, evened
from nightwatt.savings.baseline._period_model import fit_period_model

_ROUNDS = 100
"""Trees in the model of the load. The paper gives no settings, so this and all others are LightGBM's own."""


def modelled_load(meter: Meter, clean: BoolArray, inside: BoolArray) -> FloatArray:
    """The kWh of the hours ``inside`` events, by a model of the load in the ``clean`` ones (section 2.2).

    Gradient boosting learns it from the time of week, the temperature, holidays and the meter's variables,
    such as the paper's vacation indicator. The paper has only hours: days and bills get change points, as
    their baselines do.

    Raises:
        NotEnoughDataError: The clean days or bills are too few for change points.
    """
    if isinstance(meter, PeriodMeter):
        return evened(meter, fit_period_model(meter, clean).hourly_kwh(meter))[inside]
    timeline = meter.timeline
    time_of_week = timeline.day_in_week[timeline.day], timeline.cell % 24
    features = np.column_stack(
        [*time_of_week, meter.temp_c, timeline.holiday[timeline.day], *meter.variables.values()]
    )
    return predict_trees(train_trees(features[clean], meter.kwh[clean], _ROUNDS), features[inside])
