"""A prediction in the channels' own terms: residuals, and what each would read without a fault."""

import numpy as np

from agent.blocks import Floats
from agent.compiled import kernel
from agent.models.mechanisms import Form, Mechanisms
from agent.models.predictor import Prediction
from agent.records import Records

BAND = 4.0
"""Spreads on each side of the expected value."""
# An input that is in doubt makes a residual weaker evidence, by this share of its slack.
_SLACK_AS_NOISE = 0.1
# Twin sensors predict each other so well within a tick that they would outshout a fault's origin.
_MOST_EXACT = 0.3
_WELL_EXPLAINED = 0.9


class Expectation:
    """A one-step forecast rejoins a faulty reading after one tick, since it reads that reading.

    So a static equation is used where one explains the channel well. Else, during a disturbance,
    the forecast reads its own earlier forecasts in place of the channel's past.
    """

    def __init__(self, mechanisms: Mechanisms) -> None:
        self._mechanisms = mechanisms
        self.departures = np.zeros((len(mechanisms.columns), mechanisms.lags + 1))

    def fill(self, prediction: Prediction, findings: Records) -> None:
        """`findings` (ticks, channels) have their values and alarm states already."""
        held = self._mechanisms
        _fill(
            prediction.residuals, held.equations, held.terms, held.scales, self.departures, findings
        )


@kernel
def _fill(
    residuals: Records,
    equations: Records,
    terms: Records,
    scales: Records,
    departures: Floats,
    findings: Records,
) -> None:
    for t in range(len(findings)):
        least, shown = 0.0, 0.0
        for e in range(len(equations)):
            row, found = equations[e], residuals[t, e]
            finding, unit, past = (
                findings[t, row.target],
                scales[row.target].spread,
                departures[row.target],
            )
            noise, departure = found.spread, np.float64(found.error)
            if row.form == Form.FORECAST.value:
                least, shown = _MOST_EXACT * noise, 0.0
                for lag in range(len(past) - 1, 0, -1):
                    past[lag] = past[lag - 1]
                if finding.unproven or finding.standing:
                    for k in range(row.start, row.others):
                        departure += terms[k].weight * past[terms[k].tap]
                past[0] = departure if abs(departure) < 1e12 else 0.0
            elif row.form == Form.NOWCAST.value:
                noise = max(noise, least)
            # The diagnosis reasons with linear equations, in which nothing saturates.
            noise = np.sqrt(noise**2 + (_SLACK_AS_NOISE * found.slack) ** 2)
            size = (found.error - found.saturation) / noise
            finding.residuals[row.form] = size
            if row.form == Form.RESPONSE.value:
                better = row.explained > _WELL_EXPLAINED and size == size
            else:  # where its neighbours are off with it, only the site's inputs show how far
                better = row.form == Form.REDUCED.value and abs(size) > max(shown, BAND)
                # Without terms it is only the mean, for a drift that the forecast has followed.
                better &= row.stop > row.start or abs(found.error) > 2 * abs(past[0])
            if better or row.form == Form.FORECAST.value:
                finding.expected, shown = finding.value - departure * unit, abs(size) * better
                finding.band = (BAND * found.spread + found.slack) * unit
