"""Step 5, series: put one meter's values in order, and give each reading its start and length.

``series.to_readings`` also drops repeats and takes a register's differences. ``periods``, ``bills``
and ``manual_reads`` serve it for rows of a day or more. ``overlay`` joins the series of several files, and
``estimates`` their estimated periods.
"""
