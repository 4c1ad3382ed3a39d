"""What the topics' results mean for a person: what needs attention, and in what order. Not public."""

from nightwatt.findings._agenda import Agenda, YearlyTotal, agenda, fallen_totals
from nightwatt.findings._arrival import Arrival, arrivals, telling_days, unreliable_meters, with_periods
from nightwatt.findings._decisions import (
    EVENT,
    OF_EVENTS,
    Decision,
    Outcome,
    by_subject,
    decision_on,
    in_force,
)
from nightwatt.findings._events import events_to_review, is_same_rise
from nightwatt.findings._finding import ACTIVE, DEPARTURES, Kind
from nightwatt.findings._fixes import NOT_FIXED
from nightwatt.findings._histories import SiteResults
from nightwatt.findings._opportunities import (
    OPPORTUNITY_NAMES,
    Wasted,
    opportunities,
    opportunity_profile,
    profile_columns,
)
from nightwatt.findings._ranking import ranked
from nightwatt.findings._site import Listing, SiteFindings, site_findings
from nightwatt.findings._worth import first_valued_day, pool_rates, waste_rates
from nightwatt.waste import DRIFT_DAYS
