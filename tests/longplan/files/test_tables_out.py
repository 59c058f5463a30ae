import pandas as pd

from longplan.files.tables_out import csv_text


def test_formulas_stay_text_and_numbers_stay_numbers():
    frame = pd.DataFrame(
        {
            "=name": ["=1+1", "@x", " +A1", "-2+3"],
            "mixed": pd.Series([-1, None, "-0.5", "-10%"], dtype=object),
            "kind": pd.Categorical(["=a", "b", "b", "b"]),
            "x": [-0.1, 1 / 3, float("nan"), 2.0],
        }
    )
    before = frame.copy()
    assert csv_text(frame).splitlines() == [
        "'=name,mixed,kind,x",
        "'=1+1,-1,'=a,-0.1",
        "'@x,,b,0.3333333333333333",
        "' +A1,-0.5,b,",
        "'-2+3,-10%,b,2.0",
    ]
    assert frame.equals(before)
