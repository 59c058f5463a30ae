"""Draws the cohorts that R fits. From the repository's root:

PYTHONPATH=tests/support python tests/reference/make_cohorts.py > tests/reference/cohorts.csv
"""

from studies import lung, small

from simulate.cohorts.generator import draw_cohort

SEED = 1
STAGGERED = {"entry__sd": 10, "entry__correlation": 0.4}
# Fixed allocation keeps both groups in the smallest cohorts.
EVEN = {"design__prevalence": 0.5, "design__allocation": "fixed"}
FOUR_VISITS = {"design__repeats": 3, **EVEN}
LEAVING = {"dropout__fraction": 0.4, **STAGGERED}
IRREGULAR = {"simulation__missed_visits": 0.2, "simulation__time_scatter": 1, **LEAVING}

# A label, the structures that R fits, the number of cohorts, and the study.
CASES = [
    ("lung", "cs+rs+ar1", 1, lung(design__n=200, entry__sd=10)),
    ("common", "cs+rs+ar1", 1, lung(design__n=40)),
    ("cmd", "cs+rs+ar1", 1, lung(hypothesis="cmd", design__n=30, **STAGGERED)),
    ("within", "cs+rs+ar1", 2, lung(hypothesis="ldd-within", design__n=30, **FOUR_VISITS, **LEAVING)),
    ("irregular", "cs+rs+ar1", 2, lung("dex", design__n=30, **EVEN, **IRREGULAR)),
    ("complete", "matrix", 1, lung("dex", design__n=40, **FOUR_VISITS)),
    (
        "gaps",
        "matrix",
        1,
        lung("dex", design__n=60, simulation__missed_visits=0.15, **FOUR_VISITS, **LEAVING),
    ),
    ("tiny", "cs+rs", 6, lung(design__n=6, **FOUR_VISITS, **STAGGERED)),
    ("few", "cs+rs", 4, lung(design__n=12, **FOUR_VISITS, **LEAVING)),
    ("no-slopes", "rs", 3, lung("cs", design__n=20, **FOUR_VISITS)),
    ("independent", "cs+rs", 4, small(design__allocation="fixed", covariance__correlation=0)),
    ("two-visits", "cs+rs+ar1", 2, lung(design__n=30, design__repeats=1, **EVEN)),
    ("two-staggered", "cs+rs", 2, lung(design__n=60, design__repeats=1, **EVEN, **STAGGERED)),
]


def write(name, rows, *, per_litre=1, per_year=1, mean_age=0):
    entry, elapsed = mean_age + per_year * rows.entry.round(2), per_year * rows.elapsed.round(2)
    numbers = zip(entry, elapsed, per_litre * rows.outcome.round(3), strict=True)
    for person, visit, exposed, values in zip(rows.person, rows.visit, rows.group, numbers, strict=True):
        print(name, person, visit, int(exposed), *(f"{value:.10g}" for value in values), sep=",")


if __name__ == "__main__":
    print("cohort,id,visit,exposed,entry,elapsed,outcome")
    for label, structures, count, study in CASES:
        for replicate in range(count):
            name = f"{study.effect.hypothesis}/{structures}/{label}-{replicate}"
            write(name, draw_cohort(study, SEED, replicate).rows(0))
    rows = draw_cohort(lung(design__n=60, entry__sd=10), SEED, 0).rows(0)
    write("ldd/cs+rs+ar1/years", rows)
    write("ldd/cs+rs+ar1/days", rows, per_litre=1000, per_year=365, mean_age=20_000)
