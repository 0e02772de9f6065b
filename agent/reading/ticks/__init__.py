"""Samples to ticks. Files and live streams share one aligner, so they get equal blocks."""

from agent.reading.ticks.aligner import Aligner

__all__ = ["Aligner"]
