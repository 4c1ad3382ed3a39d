"""Stretches of complete days, which tell where the data ends and which days stray beyond that."""

from collections.abc import Iterable
from dataclasses import dataclass

from tasks.store.tables.manifest import Manifest, Stretch

_FAR_DAYS = 21
"""A gap of more days parts two stretches. A mistyped month moves a date by 28 or more."""
_MOST_STRAY_DAYS = 2
"""A mistyped day can touch two local ones. A third shows that the readings have really resumed."""
KEPT_STRETCHES = 5
"""Of each meter. Only the last ones can be strays, or the end of the data."""


@dataclass(frozen=True)
class PortfolioStretches:
    regular: list[Stretch]
    stray: list[Stretch]
    """Short ones that lie far after all the rest."""


def joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    """In order, with those that overlap or lie near each other as one."""
    apart: list[Stretch] = []
    for stretch in sorted(stretches, key=lambda stretch: stretch.first):
        if apart and (stretch.first - apart[-1].last).days <= _FAR_DAYS:
            apart[-1] = Stretch(apart[-1].first, max(apart[-1].last, stretch.last))
        else:
            apart.append(stretch)
    return apart


def portfolio_stretches(manifest: Manifest) -> PortfolioStretches:
    """Bills count only in a portfolio that has no complete day of finer readings."""
    meters = manifest.meters.values()
    stretches = joined(stretch for series in meters for stretch in series.stretches)
    stretches = stretches or joined(series.periods for series in meters if series.periods)
    lasting = [place for place, s in enumerate(stretches) if (s.last - s.first).days >= _MOST_STRAY_DAYS]
    end = lasting[-1] + 1 if lasting else len(stretches)
    return PortfolioStretches(stretches[:end], stretches[end:])
