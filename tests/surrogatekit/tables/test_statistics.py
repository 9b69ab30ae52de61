"""Rows of statistics among the runs."""

from pathlib import Path

import pytest

SAMPLES = Path(__file__).parent / "samples" / "text"


RUNS = "run,T,P\nR1,900,6\nR2,920,7\nR3,970,11\n"
BARE = "T,P\n900,6\n920,7\n970,11\n"


def test_four_statistics_under_21_runs(read):
    table = read(SAMPLES / "footer.csv", '"Mean", "Min", "Max", "StDev" was left out')
    assert table["run"] == [f"R{i}" for i in range(21)]


@pytest.mark.parametrize(
    "content",
    [
        RUNS + "Min,900,6\nMax,970,11\n",
        RUNS + "Maximum value:,970,11\n",
        RUNS + "\nAVERAGE,930,8\nStd. Dev.,36.06,2.65\nCount,3,3\n",
        RUNS + "Median,920,7\n",
        RUNS + "Mean,930,8\nPeak-to-peak,70,5\n",
        RUNS + "Statistics,,\n,T,P\nMean,930,8\n",
        RUNS + "count,3,3\nmean,930,8\nstd,36,2.6\nmin,900,6\n25%,910,6.5\n50%,920,7\nmax,970,11\n",
        RUNS + ",930,8\n",
        RUNS + "Average all runs,930,8\n",
        RUNS + "Keskiarvo,930,8\n",
        RUNS + "Máximo,970,11\n",
        BARE + "\nMean,Mean\n930,8\n",
        RUNS.replace("R1", "Mean,930,8\nR1"),
        RUNS.replace("R3", "Subtotal,1820,13\nR3") + "Total,2790,24\n",
        (RUNS + "Mittelwert,930,8\nMin,900,6\n").replace(",", ";"),
        RUNS.replace(",", " ") + "Std Dev 36.06 2.65\n",
        BARE + "Max,11\nMin,6\n",
        BARE + "\n930,8\n",
        BARE + ",\n930,8\n36.056,2.646\n",
        RUNS + "Mean ± SD,930 ± 36,8 ± 2.6\n",
        "T,P,note\n900,6,\n920,7,\n970,11,\n930,8,mean\n970,11,max\n",
        BARE.replace(",", " ") + "Mean 930 8\nMax 970 11\n",
        "no,run,T,P\n1,R1,900,6\n2,R2,920,7\n3,R3,970,11\n4,Max,970,11\n",
        ",T,P\n,900,6\n,920,7\n,970,11\nAverage,930,8\nMax,970,11\n",
    ],
)
def test_statistics_are_not_runs(read, content):
    table = read(content, "left out")
    assert (table["T"], table["P"]) == ([900, 920, 970], [6, 7, 11])


@pytest.mark.parametrize("layout", [None, "rows"])
@pytest.mark.parametrize(
    "content",
    [
        RUNS + "Max,1000,14\n",
        RUNS + "Min,800,4\nMax,1000,14\n",
        RUNS + "Max,970,9\n",
        RUNS + "Range,950,8\n",
        RUNS + "R4,930,8\n",
        "run,T,P\nR1,900,6\nR2,920,7\nR3,940,8\ncentre,920,7\n",
        "site,T,P\nci,400,50\nad,400,50\nae,380,60\naf,400,50\nsd,400,50\nse,230,60\n",
        BARE + "930,8\n",
        "T,phase,P\n900,TO,6\n,Max,7\n950,CR,8\n",
        "T,phase\n0,climb\n60,cruise\n90,Average\n",
        "name,T,P\nMin,900,6\nMean,920,7\nMax,970,11\n",
        "name,T,P\n25%,900,6\n50%,920,7\n75%,970,11\n",
        "name,T,P\nTO,900,6\nFL 250,,\nFL 350,970,11\n",
    ],
)
def test_ratings_phases_and_centre_points_are_runs(read, content, layout):
    assert len(read(content, layout=layout)["T"]) == content.count("\n") - 1


def test_a_block_that_repeats_the_first_is_no_summary(read):
    sweep = "x y\n0 1\n1 2\n2 3\n"
    assert read(f"Re = 1\n{sweep}Re = 2\n{sweep}")["Re"] == [1, 1, 1, 2, 2, 2]


def test_part_loads_are_not_percentiles(read):
    table = read("load,P\n25%,1\n50%,2\n75%,6\nMean,3\n", '"Mean" was left out')
    assert table["load [%]"] == [25, 50, 75]
