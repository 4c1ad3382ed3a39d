"""Estimate what a retrofit saved, adjusted for non-routine events."""

from nightwatt.savings._project import Savings, estimate_savings
from nightwatt.savings._reviews import Review

__all__ = ["Review", "Savings", "estimate_savings"]
