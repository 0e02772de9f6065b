"""Seeded systems whose graph is known."""

import numpy as np


def autoregression(seed, ticks=600, channels=6, lags=2):
    """Values, and the truth [source, target]: each channel reads itself and one other."""
    random = np.random.default_rng(seed)
    each = np.arange(channels)
    sources = (each + random.integers(1, channels, channels)) % channels
    delays = random.integers(1, lags + 1, channels)
    delays[0] = lags
    gains = random.choice([-0.5, 0.5], channels)
    values = random.normal(size=(ticks + 50, channels))
    for t in range(lags, len(values)):
        values[t] += 0.3 * values[t - 1] + gains * values[t - delays, sources]
    truth = np.zeros((channels, channels), bool)
    truth[sources, each] = True
    return values[50:], truth


def linked(seed, ticks, gains, channels=4):
    """White noise, in which each (source, target) of `gains` adds its source's last value."""
    values = np.random.default_rng(seed).normal(size=(ticks, channels))
    for t in range(1, ticks):
        for (source, target), gain in gains.items():
            values[t, target] += gain * values[t - 1, source]
    return values


def edges(marked):
    return {tuple(pair) for pair in np.argwhere(marked).tolist()}
