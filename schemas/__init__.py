"""Contracts: settings, tables and validation suites.

The setting names and table columns are public. The Python objects here are private to the application.
"""
