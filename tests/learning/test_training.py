import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.detecting.periods import season
from agent.learning.regression import Regression
from agent.learning.training import train


def block(values, prefix="c"):
    names = tuple(f"{prefix}{c}" for c in range(values.shape[1]))
    return Block(names, SECOND, np.arange(len(values)) * SECOND, values)


def regress(inputs, target):
    rows, surcharge = len(target), np.full(len(inputs), 2 * np.log(len(inputs)))
    design, folds = np.vstack([np.ones(rows), inputs]), np.arange(rows) * 5 // rows
    parts = np.split(np.vstack([design, target]), 5, axis=1)
    found = Regression(np.array([part @ part.T for part in parts]), surcharge, rows)
    errors = target - (found.held_out()[folds] * design.T).sum(axis=1)
    return np.flatnonzero(found.coefficients[1:]).tolist(), found.coefficients, errors


def test_the_chosen_inputs_get_their_least_squares_weights():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(30, 500))
    target = 1 + 0.8 * inputs[3] - 0.5 * inputs[17] + 0.3 * random.normal(size=500)
    chosen, weights, errors = regress(inputs, target)
    oracle = LinearRegression().fit(inputs[[3, 17]].T, target)
    assert chosen == [3, 17]
    assert np.allclose(weights[[0, 4, 18]], [oracle.intercept_, *oracle.coef_])
    assert errors.std() > (target - oracle.predict(inputs[[3, 17]].T)).std()


def test_inputs_that_only_help_together_are_found():
    random = np.random.default_rng(0)
    level, change = random.normal(size=(2, 500))
    inputs = np.vstack([level, level + 0.02 * change, random.normal(size=(8, 500))])
    chosen, _, errors = regress(inputs, change + 0.1 * random.normal(size=500))
    assert chosen == [0, 1]
    assert errors.std() < 0.11


def test_screening_keeps_causes_in_another_group():
    random = np.random.default_rng(0)
    causes, effects = random.normal(size=(2, 500, 60))
    effects[2:] += 0.7 * causes[:-2, ::-1]
    model = train({"a": [block(causes, "a")], "b": [block(effects, "b")]}, Detection())
    found = {(source.name, target.name) for source, target, _ in model.edges()}
    true = {(f"a{59 - c}", f"b{c}") for c in range(60)}
    assert true <= found
    assert len(found - true) <= 2
    assert len(model.groups["b"].foreign) >= 60


@pytest.mark.parametrize("period", [95.5, 240])
def test_a_season_is_found_in_the_data(period):
    noise = np.random.default_rng(0).normal(size=3000)
    series = np.sin(2 * np.pi * np.arange(3000) / period) + 0.3 * noise
    assert season(series, SECOND, None) == pytest.approx(period * SECOND, rel=0.01)
    assert season(noise, SECOND, None) == 0
