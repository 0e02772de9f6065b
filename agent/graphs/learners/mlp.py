"""A nonlinear graph from perceptrons with a group penalty on their first layer.

Training goes from a light penalty to a heavy one, because a source with a purely nonlinear effect
has no gradient at zero and could never enter. Held-out blocks of time choose each target's
penalty, and a source is selected if those rows are forecast significantly worse without it.
"""

import numpy as np

from agent.blocks import Flags, Floats
from agent.graphs.granger import discoveries
from agent.graphs.learners.design import design
from agent.graphs.learners.graph import Graph, Task
from agent.graphs.learners.networks import Networks, Singles

FEWEST_ROWS = 40
MOST_ROWS = 4000
TARGETS_AT_ONCE = 10
# In units of the penalty that just keeps out a source that is noise.
PENALTIES = (0.06, 0.12, 0.25, 0.5, 1.0, 2.0)
FIRST_TRIALS, TRIALS = 300, 150


def mlp(task: Task) -> Graph:
    """The weight is the length of the source's first-layer weights at the chosen penalty."""
    channels = task.values.shape[1]
    if (data := design(task, FEWEST_ROWS)) is None:
        return Graph.too_short(channels, task.lags)
    rows = np.linspace(0, len(data.inputs) - 1, min(len(data.inputs), MOST_ROWS)).astype(int)
    inputs, targets = data.inputs[rows].astype(np.float32), data.targets[rows].astype(np.float32)
    held = np.arange(len(rows)) * 20 // len(rows) % 4 == 2
    networks = Networks(channels, task.lags)
    weight, p = np.empty((channels, channels)), np.empty((channels, channels))
    for first in range(0, channels, TARGETS_AT_ONCE):
        block = slice(first, first + TARGETS_AT_ONCE)
        wanted = targets.T[block]
        parameters = _fit(networks, inputs, wanted, held)
        weight[:, block] = np.linalg.norm(networks.groups(parameters), axis=2).T
        p[:, block] = _needed(networks, parameters, inputs[held], wanted[:, held])
        task.progress(min(block.stop / channels, 1))
    made = (data.note == "") & ~np.eye(channels, dtype=bool)
    selected = np.zeros_like(made)
    selected[made] = discoveries(p[made])
    return Graph.of(weight, selected, data.note, task.lags)


def _fit(networks: Networks, inputs: Singles, targets: Singles, held: Flags) -> Singles:
    """Each network at the heaviest penalty that forecasts within a standard error of its best."""
    seen, wanted = inputs[~held], np.ascontiguousarray(targets[:, ~held])
    unit = (np.sqrt(networks.lags) + np.sqrt(2 * np.log(networks.channels))) / np.sqrt(len(seen))
    parameters = networks.initial(len(targets), np.random.default_rng(0))
    path, errors = [], []
    for share in PENALTIES:
        penalties = np.full((len(targets), networks.channels), share * unit, np.float32)
        trials = TRIALS if path else FIRST_TRIALS
        parameters = networks.train(parameters, seen, wanted, penalties, trials)
        path.append(parameters)
        errors.append(_errors(networks, parameters, inputs[held], targets[:, held]))
    each = np.arange(len(targets))
    loss = np.array(errors)  # (penalties, networks, rows)
    excess = loss - loss[loss.mean(axis=2).argmin(axis=0), each]
    close = excess.mean(axis=2) <= excess.std(axis=2) / np.sqrt(held.sum())
    return np.array(path)[len(path) - 1 - close[::-1].argmax(axis=0), each]


def _needed(networks: Networks, parameters: Singles, inputs: Singles, targets: Singles) -> Floats:
    """One-sided p-values (sources, networks) for a rise in squared error without the source."""
    from scipy.special import stdtr

    full = _errors(networks, parameters, inputs, targets)
    t = np.empty((networks.channels, len(parameters)))
    for source in range(networks.channels):
        without = parameters.copy()
        networks.groups(without)[:, source] = 0
        rise = _errors(networks, without, inputs, targets) - full
        t[source] = rise.mean(axis=1) * np.sqrt(len(inputs)) / (rise.std(axis=1, ddof=1) + 1e-9)
    return stdtr(len(inputs) - 1, -t)


def _errors(networks: Networks, parameters: Singles, inputs: Singles, targets: Singles) -> Singles:
    return (networks.predict(parameters, inputs)[0] - targets) ** 2
