"""Simulated telemetry, for the demo."""
