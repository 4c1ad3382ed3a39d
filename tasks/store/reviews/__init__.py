"""People's decisions on findings and on savings events."""
