import numpy as np
import pandas as pd
import pytest
import xarray as xr

import surrogatekit as sk
from surrogatekit.common.columns import take_columns
from surrogatekit.common.markers import is_counter, suspected_marker

X = pd.Series([1.0, 2, 3, 4, 5], list("ecadb"))


@pytest.mark.parametrize("convert", [lambda series: series, lambda series: series.to_xarray()])
def test_columns_are_paired_by_their_labels(convert, quiet):
    model = sk.fit({"x": convert(X), "y": convert((X**2).sort_index())}, "x", "y")
    assert model(x=2.5)["y"] == pytest.approx(6.25)


@pytest.mark.parametrize("y", [X[::-1], X.iloc[1:], X.rename({"a": "z"})])
def test_series_give_the_rows_of_their_dataframe_however_they_are_taken(y):
    table = {"x": X, "y": y, "scalar": 1.0}
    taken, frame = take_columns(table).values, pd.DataFrame(table)
    np.testing.assert_equal(taken, {name: frame[name].to_numpy() for name in frame})
    np.testing.assert_equal(take_columns(table, ["x"]).values["x"], frame["x"].dropna().to_numpy())


@pytest.mark.parametrize(
    ("more", "fault"),
    [({"z": np.ones(5)}, '"z" has none'), ({"z": X.rename({"a": "b"})}, "repeats")],
)
def test_rows_that_cannot_be_paired_are_refused(more, fault):
    with pytest.raises(sk.InputError, match=fault):
        take_columns({"x": X, "y": X[::-1]} | more)


def test_a_column_answers_to_the_heading_that_it_had():
    table = xr.Dataset({"T": ("row", [300.0], {"units": "K"})})
    assert take_columns(table, ["T/K"]).values["T/K"] == 300
    with pytest.raises(sk.InputError, match="no column"):
        take_columns(table, ["T/°C"])


@pytest.mark.parametrize(
    ("values", "marker"),
    [
        ([1, 4, 9, -1, 25], -1),
        ([0, 4000, -999, 9000], -999),
        ([-3, 2, 5, -9999.0, np.nan], -9999),
        ([0.1, 9999, 0.3, 0.2], 9999),
        ([10, 1e30, 30, 20], 1e30),
        ([10, 1e10, 30, 20], 1e10),
        ([-1, 0, 1, 2, -1, 0, 1, 2], None),
        ([-1, 1, 3, 5], None),
        ([-1, 1, -1, 1], None),
        ([-9, -6, -3, 0], None),
        ([990, 993, 996, 999], None),
        ([1e3, 1e4, 1e5, 1e6], None),
    ],
)
def test_markers_are_told_from_levels(values, marker):
    assert suspected_marker(np.array(values, float)) == marker


def test_a_counter_needs_both_the_name_and_the_numbers():
    count = np.array([1.0, 2, 3, 5, 6])
    assert all(is_counter(name, count) for name in ("eval_id", "Run", "Case No.", "#", "RunOrder"))
    assert not any(is_counter(name, count) for name in ("x", "blades", "N", "grid"))
    assert not is_counter("i", count * 10)
