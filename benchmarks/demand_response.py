"""The demand-response models on the USC events, each predicted from earlier ones only.

The last third of each building's events is the score, and the middle third is a second look. USC is the only
real event data here, and none of it is known to have been held out when the default's constants were set.
"""

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.demand_response import predict_events
from nightwatt.readers import read_meter_file, read_weather_file
from nightwatt.studies import Criterion, Trial, median_of, ranked
from schemas.lists import read_dr_events

ZONE = "America/Los_Angeles"
MIN_EVENTS = 9
"""A building with fewer has under three events in its last third, and is not scored."""
RIVAL = "last hour"
MODELS = ("ids", "pds", "dss", "reduce", RIVAL, "default")
PAIRS = (("default", RIVAL), ("reduce", "pds"), ("reduce", "ids"))
CRITERIA = (
    Criterion("mean MAPE", "mean", lambda rows: rows["mape"].mean(skipna=False), "mape"),
    Criterion("median MAPE", "median", median_of("mape"), "mape"),
)


def scaled_by_last_hour(kwh, events):
    """The simple rival: the median of the earlier events, each scaled by the hour before it to today's.

    ``events`` are in order of time, and equally long.
    """
    predictions = []
    for meter_id, meter_events in events.groupby("meter_id"):
        load, earlier_shares = kwh[meter_id], []
        for start, end in zip(meter_events.start, meter_events.end, strict=True):
            last_hour = load[(load.index >= start - pd.Timedelta(hours=1)) & (load.index < start)].mean()
            during = load[(load.index >= start) & (load.index < end)].to_numpy()
            if earlier_shares:
                predicted = last_hour * pd.DataFrame(earlier_shares).median()
                rows = pd.DataFrame({"predicted_kwh": predicted, "observed_kwh": during})
                predictions.append(rows.assign(meter_id=meter_id, event_start=start, model=RIVAL))
            earlier_shares.append(during / last_hour)
    return pd.concat(predictions, ignore_index=True)


def trial(model, rows):
    errors = (rows.predicted_kwh / rows.observed_kwh - 1).abs()
    by_meter = errors.groupby(rows.meter_id).mean(skipna=False).rename("mape").reset_index()
    return Trial(model, {}, {each.metric: each.pooled(by_meter) for each in CRITERIA}, by_meter)


def lead(pair, criterion):
    ranking = ranked(pair, criterion)
    (over,) = ranking.leads
    points = f"{100 * over.size:.1f} points ({100 * over.low:.1f} to {100 * over.high:.1f})"
    return f"{ranking.trials[0].name} by {points}, {'beyond' if over.beyond_noise else 'within'} noise"


def report(title, predictions, scored):
    rows = predictions.merge(scored, left_on=["meter_id", "event_start"], right_on=["meter_id", "start"])
    trials = {model: trial(model, rows[rows.model == model]) for model in MODELS}
    print(f"\n{title}: {scored.meter_id.nunique()} buildings, {len(scored)} events")
    header("MAPE over buildings", *MODELS)
    for criterion in CRITERIA:
        row(criterion.metric, *(f"{trials[model].metrics[criterion.metric]:.1%}" for model in MODELS))
    header("Pair", "Buildings where the first wins", *(f"Lead in {each.title} (95%)" for each in CRITERIA))
    for first, second in PAIRS:
        pair = [trials[first], trials[second]]
        wins = (pair[0].by_meter["mape"] < pair[1].by_meter["mape"]).sum()
        row(f"{first}, {second}", wins, *(lead(pair, criterion) for criterion in CRITERIA))


def main():
    folder = datasets.parser(__doc__).parse_args().data / "usc-dr"
    readings = read_meter_file(folder / "readings.csv.gz", ZONE).readings
    kwh = readings.pivot(index="timestamp", columns="meter_id", values="kwh").tz_convert(ZONE)
    temp_c = read_weather_file(folder / "weather.csv.gz", ZONE).weather.set_index("timestamp").temp_c
    events = pd.DataFrame(read_dr_events(folder / "dr_events.csv", lambda _: ZONE).rows)
    predictions = predict_events(kwh, events, temp_c)

    has_zero = (kwh == 0).groupby(kwh.index.date).any()
    events = events[[not has_zero[e.meter_id][e.start.tz_convert(ZONE).date()] for e in events.itertuples()]]
    events = events.assign(start=events.start.dt.tz_convert("UTC")).sort_values("start")
    predictions = pd.concat([predictions, scaled_by_last_hour(kwh, events)], ignore_index=True)
    events = events[events.groupby("meter_id").start.transform("size") >= MIN_EVENTS]
    starts = events.groupby("meter_id").start
    thirds_from_end = starts.cumcount(ascending=False) // (starts.transform("size") // 3)
    report("Last third", predictions, events[thirds_from_end == 0])
    report("Middle third", predictions, events[thirds_from_end == 1])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
