"""Incidents: when one opens, changes and closes, and what is said about it."""
