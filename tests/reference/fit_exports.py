"""Exports a cohort of each case with `longplan.cohort`, and has R fit them. From the repository's root:

PYTHONPATH=.:tests/support python tests/reference/fit_exports.py > tests/reference/exports.csv
"""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from exported_cases import CASES, SEED

import longplan as lp


def described(name, case):
    study = case.study
    return {
        "case": name,
        "formula": case.formula,
        "tested": case.tested,
        "analyses": " ".join(case.analyses),
        "structure": study.fitted_structure,
        "mean_age": study.entry.mean,
        "cluster_slopes": int(study.cluster_variances[1] > 0),
    }


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for name, case in CASES.items():
            lp.cohort(case.study, seed=SEED).to_csv(Path(folder, f"{name}.csv"), index=False)
        pd.DataFrame([described(*item) for item in CASES.items()]).to_csv(Path(folder, "cases.csv"))
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
