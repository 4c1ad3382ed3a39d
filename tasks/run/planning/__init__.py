"""How a run's work is divided: by batch, site, project and year."""
