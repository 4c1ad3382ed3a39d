"""How well a method's verdicts tell bad days from good ones, for single meters and for whole sites."""

import numpy as np
import pandas as pd

from nightwatt.core import FloatArray
from nightwatt.discords import SITE_WIDE_SHARE, site_shares, with_site_context
from nightwatt.studies._labellers import verdicts, with_site_tests
from nightwatt.studies._like_day_rule import LIKE_DAY_SITE_LIMIT

MIN_SITE_METERS = 3
"""The fewest with which the nights call a day site-wide."""
_SITE_DAY = ["site_id", "fuel", "date"]


def with_site_steps(days: pd.DataFrame, p_value: float) -> pd.DataFrame:
    """Rows of ``judged_days`` with the site's tests and each unusual day's scope, as the nights add them."""
    sites = with_site_tests(days, p_value, {}).groupby(["site_id", "fuel"])
    frames = [with_site_context(rows.join(site_shares(rows), on="date")) for _, rows in sites]
    return pd.concat(frames, ignore_index=True)


def scored_days(days: pd.DataFrame, method: str) -> pd.DataFrame:
    """The rows whose ``bad`` is known, with the method's ``score`` and ``flagged``."""
    judged = verdicts(days, method)
    return days.assign(score=judged.score, flagged=judged.flagged).dropna(subset="bad")


def scored_site_days(days: pd.DataFrame, method: str) -> pd.DataFrame:
    """As ``scored_days``, with a row for each site, fuel and date. ``planted`` names the bad dates.

    The score is the median meter's. A date is flagged where the nights call it site-wide or find a fault in
    30% of the meters. The like-day rules have a limit for the score, and the others must flag 30%. Holidays
    are left out, since they are rightly unusual to a method without a calendar.
    """
    judged, ours = verdicts(days, method), method == "nightwatt"
    meters = days.assign(
        score=judged.score,
        flagged=days["label"] == "fault" if ours else judged.flagged,
        site_wide=ours & (days["scope"] == "site"),
    )
    sites = (
        meters[~meters["holiday"]]
        .groupby(_SITE_DAY)
        .agg(
            meters=("meter_id", "size"),
            planted=("planted", "first"),
            score=("score", "median"),
            flagged_share=("flagged", "mean"),
            site_wide=("site_wide", "any"),
        )
        .reset_index()
    )
    flagged = sites["site_wide"] | (sites["flagged_share"] >= SITE_WIDE_SHARE)
    if method.startswith("like_day"):
        flagged = sites["score"] > LIKE_DAY_SITE_LIMIT
    sites = sites.assign(flagged=flagged, bad=(sites["planted"] != "").astype(float))
    return sites[sites["meters"] >= MIN_SITE_METERS]


def detection(scored: pd.DataFrame) -> dict[str, float]:
    """Of rows that have both bad days and good ones. ``false_alarms`` is the share of good days flagged."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    bad = scored["bad"] == 1
    return {
        "roc_auc": float(roc_auc_score(bad, scored["score"])),
        "average_precision": float(average_precision_score(bad, scored["score"])),
        "caught": float(scored["flagged"][bad].mean()),
        "false_alarms": float(scored["flagged"][~bad].mean()),
    }


def roc_auc_parts(scored: pd.DataFrame, units: pd.Series) -> pd.DataFrame:
    """What each unit, such as a meter, adds to the ROC-AUC of all the rows together.

    ``roc_auc`` is that of its bad days against all good days. ``good_offset`` is that of all bad days against
    its good days, less the overall figure, so a meter with many false alarms has a negative one.
    """
    bad, score = (scored["bad"] == 1).to_numpy(), scored["score"].to_numpy(float)
    over_good = np.where(bad, _share_below(score, score[~bad]), np.nan)
    under_bad = np.where(bad, np.nan, 1 - _share_below(score, score[bad]))
    days = pd.DataFrame(
        {"roc_auc": over_good, "good_offset": under_bad - np.nanmean(under_bad)}, scored.index
    ).groupby(units)
    counts = days.count()
    return days.mean().assign(bad_days=counts["roc_auc"], good_days=counts["good_offset"])


def pooled_roc_auc(prefix: str, parts: pd.DataFrame) -> float:
    """From ``roc_auc_parts`` with a prefix: exact for all the units, and to first order for a resample."""

    def weighted(column: str, days: str) -> float:
        total = parts[prefix + days].sum()
        return float((parts[prefix + column] * parts[prefix + days]).sum() / total) if total else np.nan

    # Rounded, so that two methods with the same ROC-AUC tie.
    return round(weighted("roc_auc", "bad_days") + weighted("good_offset", "good_days"), 10)


def _share_below(scores: FloatArray, others: FloatArray) -> FloatArray:
    """For each score, the share of the others that are lower. A tie counts half."""
    others = np.sort(others)
    return (others.searchsorted(scores, "left") + others.searchsorted(scores, "right")) / (2 * len(others))
