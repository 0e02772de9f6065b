"""When the trouble most likely began in a channel that has just raised an alarm."""

import numpy as np

from agent.blocks import Channel, Floats
from agent.detecting.evidence import Symptom
from agent.diagnosing.comparison import held_values
from agent.diagnosing.context import Context
from agent.models.mechanisms import Form
from agent.models.roles import Role
from agent.records import Records

LOUD = 5.0
"""A tick's residuals count in full up to this size. Past it, the loudest would drown the first."""
_TICKS, _MOST_SOURCES = 40, 60
_CHANCE = 6.0  # unrest that normal residuals reach within those ticks, and that dates nothing


def onset(channel: Channel, context: Context) -> int:
    """The maximum likelihood change point, for the symptom that it shows."""
    times = context.buffer.times(channel.group)
    findings = context.buffer.findings([channel], times)[0, ::-1]
    symptom = findings["sign"][0] if findings["aside"][0] >= 1 else Symptom.RESIDUAL
    if symptom in (Symptom.STUCK, Symptom.SILENT):
        values = findings["value"][:_TICKS]
        alike = np.isnan(values) | (values == values[0])
        return int(times[-max(int(np.append(alike, False).argmin()), 1)])
    if symptom == Symptom.LINK:
        return int(times[-1 - int(_relinking(channel, findings, context).argmax())])
    evidence = unrest(findings[:_TICKS]).max(axis=1)
    telling = symptom == Symptom.RESIDUAL or evidence.max() > _CHANCE
    return int(times[-1 - int(evidence.argmax()) * telling])


def has_stepped(role: Role, group: str, began: int, context: Context) -> bool:
    """Whether a channel of this role has stepped since just before then."""
    graph, times = context.graph, context.buffer.times(group)
    channels = [channel for channel in graph.channels(group) if graph.role(channel) == role]
    times = times[max(int(np.searchsorted(times, began)) - context.settings.lags - 1, 0) :]
    return bool(np.diff(held_values(channels, times, context.buffer)).any())


def unrest(findings: Records) -> Floats:
    """Per tick and dynamic equation, the log likelihood ratio of a shift or more noise so far."""
    residuals = np.nan_to_num(findings["residuals"][:, : Form.RESPONSE]).clip(-LOUD, LOUD)
    ticks = np.arange(1, len(findings) + 1)[:, None]
    power = np.maximum(np.cumsum(residuals**2, axis=0) / ticks, 1)
    shift, shake = np.cumsum(residuals, axis=0) ** 2 / ticks, ticks * (power - 1 - np.log(power))
    return 0.5 * np.maximum(shift, shake)


def _relinking(channel: Channel, findings: Records, context: Context) -> Floats:
    """For each number of ticks back, the largest score statistic of any link over them."""
    graph, times = context.graph, context.buffer.times(channel.group)
    sources = [*graph.causes(channel), *graph.channels(channel.group)[:_MOST_SOURCES]]
    values = held_values([s for s in sources if s != channel], times, context.buffer)[:, ::-1]
    errors = np.nan_to_num(findings["residuals"][:, Form.FORECAST])
    best, values = np.zeros(len(times)), values - values.mean(axis=1, keepdims=True)
    for lag in range(1, min(context.settings.lags + 1, len(times))):
        products = errors[:-lag] * values[:, lag:]
        statistics = np.cumsum(products, axis=1) ** 2 / (np.cumsum(products**2, axis=1) + 1e-300)
        best[:-lag] = np.maximum(best[:-lag], statistics.max(axis=0, initial=0))
    return best
