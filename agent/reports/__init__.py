"""Incidents as people read them: pages, plots, terminal text and spreadsheets."""
