"""Estimate what a retrofit saved."""
