"""One small perceptron per target, trained side by side by proximal gradient with line search.

The first layer's weights from one channel, over all lags and hidden units, form a penalised group.
A ridge on the output layer stops a network from dodging that penalty by moving its scale there.
"""

from dataclasses import dataclass

import numpy as np

from agent.blocks import Singles
from agent.graphs.solvers.groups import shrink_groups

HIDDEN = 10
RIDGE = 1e-3
# A step must beat the worst of this many objectives before it, which lets long steps through.
MEMORY = 5
SUFFICIENT_DECREASE = 1e-4


@dataclass(frozen=True)
class Networks:
    """The layout of each row of parameters: first layer, its biases, output layer, its bias."""

    channels: int
    lags: int

    def initial(self, count: int, random: np.random.Generator) -> Singles:
        """Parameters (count, size), the same for each network, with units that bend the input."""
        inputs = self.channels * self.lags
        row = np.concatenate([
            random.normal(0, 0.5 / np.sqrt(inputs), inputs * HIDDEN),
            np.linspace(-1.5, 1.5, HIDDEN),
            random.normal(0, 0.3, HIDDEN),
            [0.0],
        ])  # fmt: skip
        return np.tile(row.astype(np.float32), (count, 1))

    def groups(self, parameters: Singles) -> Singles:
        """A view (networks, channels, lags * HIDDEN) of the first layer."""
        return parameters[:, : -2 * HIDDEN - 1].reshape(len(parameters), self.channels, -1)

    def predict(self, parameters: Singles, inputs: Singles) -> tuple[Singles, Singles]:
        """Forecasts (networks, rows) and hidden values (networks, HIDDEN, rows)."""
        first = parameters[:, : -2 * HIDDEN - 1].reshape(len(parameters), -1, HIDDEN)
        hidden = first.transpose(0, 2, 1).reshape(-1, inputs.shape[1]) @ inputs.T
        hidden = hidden.reshape(len(parameters), HIDDEN, -1)
        hidden += parameters[:, -2 * HIDDEN - 1 : -HIDDEN - 1, None]
        np.tanh(hidden, out=hidden)
        return (parameters[:, None, -HIDDEN - 1 : -1] @ hidden)[:, 0] + parameters[:, -1:], hidden

    def loss(
        self, parameters: Singles, inputs: Singles, targets: Singles
    ) -> tuple[Singles, Singles]:
        """The smooth part of each network's objective on `targets` (networks, rows); its slope."""
        forecast, hidden = self.predict(parameters, inputs)
        error, output = forecast - targets, parameters[:, -HIDDEN - 1 : -1]
        loss = ((error**2).mean(axis=1) + RIDGE * (output**2).sum(axis=1)) / 2
        error /= len(inputs)
        output_slope = (hidden @ error[:, :, None])[:, :, 0] + RIDGE * output
        hidden *= hidden
        np.subtract(1, hidden, out=hidden)
        hidden *= error[:, None]
        first = (hidden.reshape(-1, len(inputs)) @ inputs).reshape(len(error), HIDDEN, -1)
        slopes = [
            (first * output[:, :, None]).transpose(0, 2, 1).reshape(len(error), -1),
            hidden.sum(axis=2) * output,
            output_slope,
            error.sum(axis=1, keepdims=True),
        ]
        return loss, np.concatenate(slopes, axis=1)

    def train(
        self,
        parameters: Singles,
        inputs: Singles,
        targets: Singles,
        penalties: Singles,
        trials: int,
    ) -> Singles:
        """Descend from `parameters`, with `penalties` (networks, channels) on the groups.

        Each network has its own step, which starts at the Barzilai-Borwein length and is halved
        until the objective falls enough. All networks make one trial per round.
        """

        def assess(point: Singles) -> tuple[Singles, Singles]:
            loss, slope = self.loss(point, inputs, targets)
            lengths = np.linalg.norm(self.groups(point), axis=2)
            return loss + (penalties * lengths).sum(axis=1), slope

        point = parameters.copy()
        objective, slope = assess(point)
        best, recent = point.copy(), np.tile(objective, (MEMORY, 1))
        step = np.full((len(point), 1), 0.1, np.float32)
        for _ in range(trials):
            trial = point - step * slope
            groups = self.groups(trial)
            groups[...] = shrink_groups(groups, step * penalties)
            reached, new_slope = assess(trial)
            move = trial - point
            distance = (move**2).sum(axis=1)
            taken = reached <= recent.max(axis=0) - SUFFICIENT_DECREASE * distance / step[:, 0]
            curvature = np.maximum((move * (new_slope - slope)).sum(axis=1), 1e-20)
            step[:, 0] = np.clip(np.where(taken, distance / curvature, step[:, 0] / 2), 1e-6, 20)
            point[taken], slope[taken] = trial[taken], new_slope[taken]
            recent[:, taken] = np.vstack([recent[1:, taken], reached[taken]])
            better = reached < objective
            best[better], objective[better] = trial[better], reached[better]
        return best
