"""The morning report: static pages that work offline. It computes no finding, and none of it is public."""

from nightwatt.report._account_pages import accounts_of, accounts_page, building_page, last_whole_month
from nightwatt.report._checks import check_lines, file_accounts
from nightwatt.report._demand_response_page import CHARTED_EVENTS, demand_response_page
from nightwatt.report._desk import Desk
from nightwatt.report._front_page import (
    day_bounds,
    day_chart,
    finding_sections,
    front_page,
    portfolio_forecasts,
)
from nightwatt.report._html import at_desk, render
from nightwatt.report._meter_list import COUNTED_DAYS, Latest, latest_labels
from nightwatt.report._meter_page import CHARTED_DAYS, PAGE_COLUMNS, meter_page
from nightwatt.report._opportunities_page import opportunities_page
from nightwatt.report._period_charts import period_chart
from nightwatt.report._project_page import project_page
from nightwatt.report._site_forecast import site_forecast
from nightwatt.report._site_page import MAPPED_DAYS, relative_profiles, site_page
from nightwatt.report._svg import Line, line_chart
from nightwatt.report._tomorrow import Tomorrow, forecast_tomorrow
from nightwatt.report._waste_chart import waste_chart
