"""Savings: each project's estimate, the stage that stores them, and signing."""
