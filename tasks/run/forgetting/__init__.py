"""Erasing a meter, as when a tenant asks or a building is sold.

Listing it as forgotten is the decision. ``erase`` then takes it out of every table in one commit, a run
renews the totals, the pages and the published tables, and ``finish`` deletes what is left of earlier
versions. Each run repeats these steps until one has finished.
"""
