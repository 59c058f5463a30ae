"""Any mapping gives a Study or an InputError, and nothing else."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from studies import LUNG_COVARIANCES, lung, small

from planner.errors import InputError
from planner.study.covariance import STRUCTURES
from planner.study.parts import TABLES
from planner.study.study import Study

KEYS = sorted(
    {f"{kind.table}.{name}" for kind in (*TABLES.values(), *STRUCTURES.values()) for name in kind.declared()}
    | {"covariance.structure", "title", *TABLES}
)
BASES = [
    study.to_dict() for study in (small(), small(design__allocation="fixed"), *map(lung, LUNG_COVARIANCES))
]
AWKWARD = [
    *(None, True, 0, 1, -1, 2, 7, 0.5, 1e-30, 1e30, 1e-320, 10**400, float("nan"), float("inf"), 1j, b"1"),
    *("", "10%", "0,5", "1e999", "٣", "²", "\ud800", "cmd", "ldd", "beta", "lognormal", "fixed", *STRUCTURES),
    *([], [0], [1], [0, 1], [1, 0.5], [[1]], [[0]], [[1, 0], [0, 1]], [None], {}, {1: 2}, {(1,): 2}),
    *(np.array(1.0), np.array([0.0, 1.0]), np.float32(0.5), np.bool_(True), range(3), object()),
]
SCALARS = st.sampled_from(AWKWARD) | st.floats() | st.integers() | st.text(max_size=5) | st.dates()
NAMES = (
    st.sampled_from(sorted({key.rpartition(".")[2] for key in KEYS})) | st.text(max_size=3) | st.integers()
)
VALUES = st.recursive(
    SCALARS, lambda v: st.lists(v, max_size=3) | st.dictionaries(NAMES, v, max_size=3), max_leaves=6
)


def check(values, changes):
    try:
        study = Study.from_dict(values, changes)
    except InputError as error:
        assert error.problems
        assert all(problem.message.endswith((".", "?")) for problem in error.problems)
        return
    assert Study.from_dict(study.to_dict()) == study
    assert all(study.remarks)
    assert np.isfinite(study.stated_coefficient or 0)
    repeats = 2 if study.stated_repeats is None else study.stated_repeats
    assert study.retention(repeats).shape == (1 if study.exposure.correlation < 1 else 2, repeats + 1)
    try:
        covariance = study.resolved_covariance
    except InputError as error:
        # Reliabilities within the limits on a number's size can imply a variance beyond them.
        assert "Its size must be" in str(error)
    else:
        assert np.isfinite(covariance.sigma(study.design.visit_times(repeats))).all()


def test_every_awkward_value_in_every_key():
    for base in BASES[1], lung().to_dict():
        for key in KEYS:
            for value in AWKWARD:
                check(base, {key: value})


@settings(max_examples=400)
@given(st.sampled_from(BASES), st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=4))
@example(BASES[0], {"design.n": 10**5000})
@example(BASES[0], {"design": np.array([1, 2]), "design.n": 3})
def test_changes_to_a_good_study(base, changes):
    check(base, changes)


@given(
    st.dictionaries(
        st.sampled_from(list(TABLES)) | NAMES, st.dictionaries(NAMES, VALUES, max_size=4) | VALUES
    )
)
def test_any_mapping(values):
    check(values, None)
