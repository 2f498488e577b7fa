"""The size and power of the test of whether tastes differ, and what clustering does for intervals.

Respondents choose by a mixed logit, with independent normal coefficients. `fit` assumes one θ.
"""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy.stats import norm

import jaxmnl
from experiments import harness
from jaxmnl.estimation.heterogeneity import heterogeneity_test, task_scores

# Two 0/1 attributes, a price from 1 to 4, and a normal number. Further features are worth 0.
THETA = np.array([0.8, -0.4, -0.6, 0.0])
WORTHLESS = 3  # its coefficient is 0 however tastes differ, by symmetry, so intervals should hold 0
LEVELS = (0.05, 0.01)


@dataclasses.dataclass(frozen=True)
class Study:
    respondents: int
    tasks: int  # for each
    size: int = 3
    features: int = len(THETA)
    deviation: float = 0.0  # of each coefficient that varies
    varying: tuple[int, ...] = (0, 1, 2, 3)
    one_questionnaire: bool = False  # all see the same sets


STUDIES = {
    "alike, 200 × 8": Study(200, 8),
    "alike, 200 × 8, one questionnaire": Study(200, 8, one_questionnaire=True),
    "alike, 30 × 8": Study(30, 8),
    "alike, 10 × 8": Study(10, 8),
    "alike, 5 × 40": Study(5, 40),
    "alike, 300 × 2 pairs": Study(300, 2, size=2),
    "alike, 40 × 50 pairs, 32 features": Study(40, 50, size=2, features=32),
    "all vary by 0.25, 200 × 8": Study(200, 8, deviation=0.25),
    "all vary by 0.5, 200 × 8": Study(200, 8, deviation=0.5),
    "all vary by 0.5, 30 × 8": Study(30, 8, deviation=0.5),
    "all vary by 0.5, 10 × 8": Study(10, 8, deviation=0.5),
    "all vary by 0.5, 5 × 40": Study(5, 40, deviation=0.5),
    "one 0/1 attribute varies by 1, 200 × 8": Study(200, 8, deviation=1, varying=(0,)),
}


def answers(study: Study, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Features `[sets, size, d]` and counts `[sets, size]`, a respondent's sets together."""
    shape = (1 if study.one_questionnaire else study.respondents, study.tasks, study.size)
    features = generator.normal(size=(*shape, study.features))
    features[..., :2] = features[..., :2] > 0
    features[..., 2] = generator.uniform(1, 4, shape)
    features = np.broadcast_to(features, (study.respondents, *features.shape[1:]))
    tastes = np.zeros((study.respondents, study.features))
    tastes[:, : len(THETA)] = THETA
    tastes[:, study.varying] += generator.normal(
        0, study.deviation, (study.respondents, len(study.varying))
    )
    utilities = np.einsum("ntkd,nd->ntk", features, tastes).reshape(-1, study.size)
    chosen = (utilities + generator.gumbel(size=utilities.shape)).argmax(axis=1)
    return features.reshape(-1, study.size, study.features), np.eye(study.size)[chosen]


def measure(study: Study, runs: int) -> dict[str, Any]:
    generator = np.random.default_rng(0)
    tasks = np.arange(study.respondents * study.tasks)
    respondents, sets = tasks // study.tasks, tasks.repeat(study.size)
    rejected, covered = [], []
    for _ in range(runs):
        features, counts = answers(study, generator)
        fit = jaxmnl.fit(features, counts, clusters=respondents)
        if not fit.converged:
            continue
        theta, rows = np.asarray(fit.theta), features.reshape(len(sets), -1)
        test = heterogeneity_test(
            task_scores(rows, counts.ravel(), sets, theta, tasks), respondents
        )
        assert test is not None
        rejected.append(test.p_value < np.array(LEVELS))
        errors = np.array([fit.std_errors, fit.clustered_std_errors])[:, WORTHLESS]
        covered.append(abs(theta[WORTHLESS]) <= norm.ppf(0.975) * errors)
    return {"fits": len(rejected), "rejected": np.mean(rejected, 0), "covered": np.mean(covered, 0)}


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    runs = 100 if flags.quick else 2_000
    ledger = harness.Ledger("fit_tastes", flags, {"runs": runs, "theta": THETA.tolist()})
    rows = []
    for name, study in STUDIES.items():
        if flags.quick and (study.respondents, study.tasks) != (30, 8):
            continue
        cell = ledger.cell(name, functools.partial(measure, study, runs))
        shares = [f"{share:.1%}" for share in (*cell["rejected"], *cell["covered"])]
        rows.append([name, cell["fits"], *shares])
        allowed = LEVELS[0] + 3 * np.sqrt(LEVELS[0] * (1 - LEVELS[0]) / runs)
        if not study.deviation and cell["rejected"][0] > allowed:
            raise SystemExit(f"{name}: the test rejects {shares[0]} of true models, not about 5%.")
    header = ["study", "fits", "p < 0.05", "p < 0.01", "classical covers", "clustered covers"]
    harness.print_table(header, rows)


if __name__ == "__main__":
    main()
