"""Real hours, local days, the site's calendar, and which days are alike."""
