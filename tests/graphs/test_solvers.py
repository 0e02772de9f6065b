import numpy as np
import pytest
from sklearn.linear_model import Lasso, LassoLars

from agent.errors import InputError
from agent.graphs.lagged import lagged, standardise
from agent.graphs.solvers import SOLVERS, solve
from agent.graphs.solvers.groups import GroupLasso
from tests.graphs.systems import autoregression
from tests.public_data import needs_data, tep

LAGS = 2
EXACT, SAMPLING = ("shotgun", "scd"), ("sgd", "sgld", "psgd")


class Problem:
    """Some channels on the past of all."""

    def __init__(self, values, wanted):
        past, present = lagged(values, LAGS)
        self.inputs = standardise(past.reshape(len(past), -1))
        self.targets = standardise(present)[:, wanted]
        self.gram = self.inputs.T @ self.inputs / len(past)
        self.moments = self.targets.T @ self.inputs / len(past)

    def solve(self, penalties, start=None, **options):
        rows = self.inputs, self.targets
        return solve(self.gram, self.moments, penalties, start, rows=rows, **options)

    def objective(self, beta, penalty, group=1):
        """From the rows, so that it owes nothing to the solver's own sums."""
        lengths = np.linalg.norm(beta.reshape(len(beta), -1, group), axis=2)
        errors = self.targets - self.inputs @ beta.T
        return (errors**2).mean(axis=0) / 2 + penalty * lengths.sum(axis=1)

    def optimum(self, penalty):
        """LARS follows the exact path, so collinear inputs do not stall it."""
        lars = LassoLars(penalty, fit_intercept=False, max_iter=5000)
        return self.objective(lars.fit(self.inputs, self.targets).coef_, penalty)


@pytest.fixture(params=["tall", "wide", pytest.param("plant", marks=needs_data)])
def problem(request):
    if request.param == "plant":
        # Levels and their valves (11 and 47, 14 and 48) correlate almost perfectly.
        return Problem(tep("d00").to_numpy(), [0, 6, 11, 17, 47, 50])
    ticks, channels = (500, 10) if request.param == "tall" else (60, 50)
    return Problem(autoregression(0, ticks, channels)[0], [0, 1, 2])


@pytest.mark.parametrize("penalty", [0.2, 0.02, 0.002])
@pytest.mark.parametrize("solver", EXACT)
def test_coordinate_solvers_reach_scikit_learn(problem, solver, penalty):
    solution = problem.solve(penalty, solver=solver)
    reached = problem.objective(solution.coefficients, penalty)
    assert reached == pytest.approx(problem.optimum(penalty), rel=1e-6)
    assert solution.objective + 0.5 == pytest.approx(reached, rel=1e-9)
    assert solution.converged.all()


@pytest.mark.parametrize("penalty", [0.2, 0.02])
@pytest.mark.parametrize("solver", SAMPLING)
def test_sampling_solvers_come_within_two_percent(problem, solver, penalty):
    solution = problem.solve(penalty, solver=solver)
    reached = problem.objective(solution.coefficients, penalty)
    assert (reached <= 1.02 * problem.optimum(penalty)).all()
    assert solution.objective + 0.5 == pytest.approx(reached, rel=1e-9)


@pytest.mark.parametrize("penalty", [0.2, 0.02])
def test_group_lasso_reaches_skglm(problem, penalty):
    from skglm import GroupLasso as Peer

    peer = Peer(LAGS, penalty, fit_intercept=False, tol=1e-8, max_iter=200, max_epochs=5000)
    best = np.array([peer.fit(problem.inputs, one).coef_.copy() for one in problem.targets.T])
    penalties = np.full((len(best), len(problem.gram) // LAGS), penalty)
    solution = GroupLasso(problem.gram, LAGS).solve(problem.moments, penalties)
    reached = problem.objective(solution.coefficients, penalty, LAGS)
    assert reached == pytest.approx(problem.objective(best, penalty, LAGS), rel=1e-6)
    assert solution.objective + 0.5 == pytest.approx(reached, rel=1e-9)
    assert solution.converged.all()


def test_shotgun_does_not_diverge_on_a_crowd_of_near_copies():
    random = np.random.default_rng(0)
    common = autoregression(0, 300)[0][:, :1]
    problem = Problem(common + 1e-3 * random.normal(size=(300, 60)), [0, 1])
    solution = problem.solve(1e-4)
    assert solution.objective + 0.5 == pytest.approx(problem.optimum(1e-4), rel=1e-6)


def test_each_input_may_have_its_own_penalty_and_unit():
    problem, random = Problem(autoregression(1)[0], [0]), np.random.default_rng(0)
    weights, units = random.uniform(0.2, 3, 12), 10.0 ** random.integers(-6, 7, 12)
    peer = Lasso(0.02, fit_intercept=False, tol=1e-12)
    expected = peer.fit(problem.inputs / weights, problem.targets[:, 0]).coef_ / weights
    gram, moments = problem.gram * np.outer(units, units), problem.moments * units
    found = solve(gram, moments, 0.02 * weights * units).coefficients[0] * units
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_barred_and_constant_inputs_stay_out(solver):
    values = autoregression(2)[0]
    values[:, 5] = 7
    problem = Problem(values, [0, 1])
    penalties = np.where(np.arange(12) < 4, np.inf, 0.01)
    beta = problem.solve(penalties, np.ones((2, 12)), solver=solver).coefficients
    assert beta[:, 4:10].any()
    assert not beta[:, [0, 1, 2, 3, 10, 11]].any()


@pytest.mark.parametrize("solver", SOLVERS)
def test_convergence_is_claimed_only_when_reached(solver):
    problem = Problem(autoregression(3, channels=10)[0], [0, 1])
    assert not problem.solve(0.1, solver=solver, sweeps=0).converged.any()
    assert problem.solve(0.1, solver=solver).converged.all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_target_does_not_depend_on_its_company(solver):
    values = autoregression(4)[0]
    alone = Problem(values, [2]).solve(0.05, solver=solver).coefficients[0]
    together = Problem(values, [0, 1, 2]).solve(0.05, solver=solver).coefficients[2]
    assert alone == pytest.approx(together, abs=1e-12)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"solver": "newton"}, "unknown solver"),
        ({"solver": "sgd"}, "needs rows"),
        ({"gram": np.eye(3)}, "gram must be"),
        ({"moments": np.array([[np.nan, 1]])}, "finite"),
        ({"gram": np.array([[1, np.nan], [np.nan, 1]])}, "finite"),
        ({"penalties": -1}, "0 or more"),
        ({"penalties": np.ones(3)}, "penalties"),
    ],
)
def test_bad_arguments_are_named(change, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(**{"gram": np.eye(2), "moments": np.ones((1, 2)), "penalties": 0.1} | change)
