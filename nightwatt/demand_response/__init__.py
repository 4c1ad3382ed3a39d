"""Predict the load during demand-response events, and what it would have been without them."""

from nightwatt.demand_response._tables import predict_events

__all__ = ["predict_events"]
