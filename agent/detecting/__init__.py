"""Ticks in, evidence out: how abnormal each channel of one group is at each tick."""
