"""Weather from a service."""
