"""A nonlinear graph from perceptrons with a group penalty on their first layer.

Training goes from a light penalty to a heavy one, because a source with a purely nonlinear effect
has no gradient at zero and could never enter. Held-out blocks of time choose each target's
penalty. A source is selected if the network, its output layer refitted, does worse without it:
over all rows by more than the extended BIC's price, and on the held-out rows too.
"""

import numpy as np

from agent.blocks import Flags, Floats, Singles
from agent.graphs.learners.design import design
from agent.graphs.learners.graph import Graph, Task
from agent.graphs.learners.networks import Networks

# Few enough for the window on which diagnosis relearns a graph.
FEWEST_ROWS = 24
MOST_ROWS = 4000
TARGETS_AT_ONCE = 10
# In units of the penalty that just keeps out a source that is noise.
PENALTIES = (0.06, 0.12, 0.25, 0.5, 1.0, 2.0)
FIRST_TRIALS, TRIALS = 300, 150
# Of a target's variance. Below this the error is the small network's own, and any input patches it.
LEAST_ERROR = 0.05


def mlp(task: Task) -> Graph:
    """The weight is the length of the source's first-layer weights at the chosen penalty."""
    channels = task.values.shape[1]
    if (data := design(task, FEWEST_ROWS)) is None:
        return Graph.too_short(channels, task.lags)
    rows = np.linspace(0, len(data.inputs) - 1, min(len(data.inputs), MOST_ROWS)).astype(int)
    inputs, targets = data.inputs[rows].astype(np.float32), data.targets[rows].astype(np.float32)
    held = np.arange(len(rows)) * 20 // len(rows) % 4 == 2
    networks = Networks(channels, task.lags)
    weight, selected = np.empty((channels, channels)), np.empty((channels, channels), np.bool_)
    for first in range(0, channels, TARGETS_AT_ONCE):
        block = slice(first, first + TARGETS_AT_ONCE)
        wanted = targets.T[block]
        parameters = _fit(networks, inputs, wanted, held)
        weight[:, block] = np.linalg.norm(networks.groups(parameters), axis=2).T
        for c, network in enumerate(parameters, first):
            selected[:, c] = _needed(networks, network[None], inputs, targets[:, c], held)
        task.progress(min(block.stop / channels, 1))
    return Graph.of(weight, selected, data.note, task.lags)


def _fit(networks: Networks, inputs: Singles, targets: Singles, held: Flags) -> Singles:
    """Each network at the heaviest penalty that forecasts within a standard error of its best."""
    seen, wanted = inputs[~held], np.ascontiguousarray(targets[:, ~held])
    unit = (np.sqrt(networks.lags) + np.sqrt(2 * np.log(networks.channels))) / np.sqrt(len(seen))
    parameters = networks.initial(len(targets), np.random.default_rng(0))
    path: list[Singles] = []
    errors: list[Singles] = []
    for share in PENALTIES:
        penalties = np.full((len(targets), networks.channels), share * unit, np.float32)
        trials = TRIALS if path else FIRST_TRIALS
        parameters = networks.train(parameters, seen, wanted, penalties, trials)
        path.append(parameters)
        errors.append((networks.predict(parameters, inputs[held])[0] - targets[:, held]) ** 2)
    each = np.arange(len(targets))
    loss = np.array(errors)  # (penalties, networks, rows)
    excess = loss - loss[loss.mean(axis=2).argmin(axis=0), each]
    close = excess.mean(axis=2) <= excess.std(axis=2) / np.sqrt(held.sum())
    return np.array(path)[len(path) - 1 - close[::-1].argmax(axis=0), each]


def _needed(
    networks: Networks, network: Singles, inputs: Singles, target: Singles, held: Flags
) -> Flags:
    """Which sources one `network` (1, size) cannot do without."""

    def errors(parameters: Singles) -> Floats:
        hidden = networks.predict(parameters, inputs)[1][0]
        features = np.column_stack([hidden.T, np.ones(len(inputs))])
        output = np.linalg.lstsq(features[~held], target[~held], 1e-4)[0]
        return (target - features @ output) ** 2 + LEAST_ERROR

    full, rows = errors(network), len(inputs)
    price = networks.lags * np.log(rows) + 2 * np.log(networks.channels)
    needed = networks.groups(network)[0].any(axis=1)
    for source in np.flatnonzero(needed):
        without = network.copy()
        networks.groups(without)[:, source] = 0
        worse = errors(without)
        gain = rows * np.log(worse.mean() / full.mean())
        needed[source] = gain > price and worse[held].mean() > full[held].mean()
    return needed
