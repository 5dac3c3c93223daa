import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support import error

from mne_rkhs_spline.solvers import LambdaPath, Tikhonov


@pytest.fixture
def problem(rng):
    """A Gram matrix, and samples of its process with unit noise at λ = 0.01."""
    root = np.linalg.qr(rng.normal(size=(40, 40)))[0] * np.logspace(0, -3, 40)
    data = 10 * root @ rng.normal(size=(40, 50)) + rng.normal(size=(40, 50))
    return root @ root.T, data


def test_both_filters_solve_their_equations(problem):
    gram, data = problem
    for squared, left, right in (
        (False, gram + 0.1 * np.eye(40), data),
        (True, gram @ gram + 0.01 * np.eye(40), gram @ data),
    ):
        alpha = Tikhonov.of(gram, squared=squared).solve(data, [1.0, 0.1])
        assert error(alpha[..., 1], np.linalg.solve(left, right)) < 1e-10


def test_a_singular_matrix_interpolates_by_least_squares():
    alpha = Tikhonov.of(np.ones((2, 2))).solve([1.0, 3.0], 0)
    assert alpha == pytest.approx([1, 1])


@pytest.mark.parametrize("squared", [False, True])
def test_scores_match_their_definitions(problem, squared):
    gram, data = problem
    solver = Tikhonov.of(gram, squared=squared)
    path, expected, some = LambdaPath.of(solver, data, 1.0), [], [360, 390, 420]
    for lam in path.lambdas[some]:
        alpha = solver.solve(data, lam)
        change = solver.solve(data, 1.000001 * lam) - alpha
        residual = np.linalg.norm(gram @ alpha - data)
        norm = np.sqrt((alpha * (alpha if squared else gram @ alpha)).sum())
        free = 40 - np.trace(gram @ solver.solve(np.eye(40), lam))
        expected.append(
            {
                "product": residual * norm,
                "discrepancy": abs(residual - np.sqrt(data.size)),
                "quasi-optimality": np.sqrt((change * (gram @ change)).sum()),
                "gcv": residual / free,
            }
        )
    for rule in expected[0]:
        score = path.residual * path.norm if rule == "product" else path.score(rule)
        ratio = score[some] / [each[rule] for each in expected]
        ratio = ratio[np.isfinite(ratio)]  # the plateaus are ruled out
        assert len(ratio) > 1
        assert ratio == pytest.approx(ratio[0], rel=1e-4)


def test_the_l_curves_corner_is_the_least_product_between_the_humps():
    values = np.r_[1.0, np.full(30, 1e-6)]  # one clear direction, and noise
    path = LambdaPath.of(Tikhonov.of(np.diag(values)), np.r_[1.0, np.full(30, 1e-3)])
    between = (path.lambdas > 1e-6) & (path.lambdas < 1)
    best = np.argmin((path.residual * path.norm)[between])
    assert path.choose("lcurve") == path.lambdas[between][best]


def test_the_evidence_is_a_gaussian_density(problem):
    gram, data = problem
    path = LambdaPath.of(Tikhonov.of(gram), data, 2.0)
    densities = [
        multivariate_normal(cov=2 * (gram / lam + np.eye(40))).logpdf(data.T).mean()
        for lam in path.lambdas[[350, 450]]
    ]
    assert np.diff(path.log_evidence[[350, 450]]) == pytest.approx(np.diff(densities))


@pytest.mark.parametrize("noise", [1.0, None])
def test_the_evidence_finds_the_true_lambda(problem, noise):
    path = LambdaPath.of(Tikhonov.of(problem[0]), problem[1], noise)
    assert path.choose("auto") == pytest.approx(0.01, rel=0.2)
    assert len(path.lambdas) == 500
    assert path.choose(7) == path.lambdas[7]


@pytest.mark.parametrize(("noise", "end"), [(1e-40, "smallest"), (1e6, "largest")])
def test_a_choice_at_an_end_warns(problem, noise, end):
    path = LambdaPath.of(Tikhonov.of(problem[0]), problem[1], noise)
    with pytest.warns(RuntimeWarning, match=end):
        path.choose("discrepancy")


@pytest.mark.parametrize(
    ("rule", "message"), [("gvc", "gcv"), (500, "0 to 499"), ("discrepancy", "noise")]
)
def test_bad_rules_are_refused(problem, rule, message):
    with pytest.raises(ValueError, match=message):
        LambdaPath.of(Tikhonov.of(problem[0]), problem[1]).choose(rule)
