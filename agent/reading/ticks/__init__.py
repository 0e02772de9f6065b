"""Samples to ticks. Files and live streams share one rule, in `grid`, so they get equal blocks."""

from agent.reading.ticks.live import Aligner
from agent.reading.ticks.rows import RowAligner

__all__ = ["Aligner", "RowAligner"]
