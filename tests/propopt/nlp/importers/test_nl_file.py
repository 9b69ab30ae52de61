"""files/defined.* follows AMPL's layout. files/binary.* is HS071 as SCIP writes it."""

import math
import pickle
import random
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

from propopt import nlp
from propopt.nlp.importers import nl_file
from surrogatekit import InputError, SurrogateWarning

FILES = Path(__file__).parent / "files"
DEFINED = (FILES / "defined.nl").read_text()
UNARY = {"floor": 13, "ceil": 14, "tanh": 37, "tan": 38, "sqrt": 39, "sinh": 40, "sin": 41}
UNARY |= {"log10": 42, "log": 43, "exp": 44, "cosh": 45, "cos": 46, "atanh": 47, "atan": 49}
UNARY |= {"asinh": 50, "asin": 51, "acos": 53}


@pytest.fixture
def load(tmp_path):
    def read(content):
        path = tmp_path / "model.nl"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return nlp.load(path)

    return read


def of_one_variable(objective, start=0.7):
    """Laid out as JuMP does: no comments, and no segments for constraints."""
    header = "g3 1 1 0\n 1 0 1 0 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 1\n 0 0 0 0 0\n 0 1\n 0 0\n"
    lines = "\n".join(objective.split())
    return f"{header} 0 0 0 0 0\nO0 0\n{lines}\nx1\n0 {start}\nb\n3\nG0 1\n0 0\n"


def at_start(problem):
    instance = problem._instance()
    return np.append(*instance.values(instance.start))


def test_names_bounds_starts_sense_and_defined_variables_are_kept():
    problem = nlp.load(FILES / "defined.nl")
    assert problem.variable_names == ("width", "depth")
    assert problem.constraint_names == ("room", "fence (lower)", "fence (upper)")
    instance = problem._instance()
    assert [*instance.lower, *instance.upper, *instance.start] == [0.1, 0.1, 10, np.inf, 1, 2]
    # On the fence, 2 w (10 - w) - w - (10 - w) / 8 is greatest at w = 19.125 / 4.
    result = nlp.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(19.125**2 / 8 - 1.25))
    assert result.multipliers["fence (upper)"] == pytest.approx(19.125 / 2 - 0.125)


def test_a_binary_file_of_another_writer_gives_the_published_optimum():
    result = nlp.solve(nlp.load(str(FILES / "binary.nl")))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-17.0140173))
    assert result.values["x2"] == pytest.approx(4.7429996)


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        *((f"o{code} v0", getattr(math, name)(0.7)) for name, code in UNARY.items()),
        ("o52 o0 v0 s1", math.acosh(1.7)),
        ("o48 v0 l-2", math.atan2(0.7, -2)),
        ("o3 o1 n1 v0 o15 o16 v0", 0.3 / 0.7),
        ("o0 o4 n-5 v0 o55 n-5 v0", math.fmod(-5, 0.7) - 7),
        ("o54 3 o5 n2 v0 o77 v0 o76 v0 n3", 2**0.7 + 0.7**2 + 0.7**3),
        ("o0 o6 v0 n1 o6 n1 v0", 0.3),
        ("o1 o11 3 n1 v0 n2 o12 2 v0 n3", -2.3),
        ("o35 o21 o29 v0 n0 o34 o28 v0 n1 n4 n5", 4),
        ("o35 o20 o22 v0 n0 o24 v0 n1 n4 n5", 5),
        ("o64 3 n-1 n-1 n2 n0.5 n10 v0", 2 * 0.5 + 10 * 0.2),
    ],
)
def test_operators(objective, expected, load):
    assert at_start(load(of_one_variable(objective))) == pytest.approx([expected])


def test_a_very_deep_expression_is_read_and_can_be_sent_to_a_worker(load):
    problem = load(of_one_variable("o0 v0 " * 10_000 + "v0", start=2))
    assert at_start(pickle.loads(pickle.dumps(problem))) == [20_002]


@pytest.mark.parametrize(
    "content",
    [
        DEFINED.replace("\n", "\r\n").encode("utf-8-sig"),
        DEFINED.replace("\n", "\r").replace("area", "Fläche").encode("cp1252"),
        (DEFINED + "\n\n").encode("utf-16"),
    ],
    ids=["windows", "legacy", "powershell"],
)
def test_files_as_editors_save_them(content, load):
    assert at_start(load(content)).tolist() == at_start(load(DEFINED)).tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 0 0 0 0 0\t", " 0 0 1 0 0\t", 'integer or binary: "v1"'),
        (" 2 2 1 1 0\t", " 2 2 1 1 0 1\t", "logical constraints"),
        ("S4 1 scaling_factor", "S4 1 sosno", "special ordered sets"),
        ("S4 1", "F0 0 -1 gsl_erf\nS4 1", 'external functions "gsl_erf"'),
        ("1 50\n", "5 1 2\n", '"c0" is a complementarity'),
        ("o2\t#*\nn2", "o57\nn2", '"round"'),
        (" 2 2 1 1 0\t", " 999999999999 2 1 1 0\t", "the limit is 200,000"),
        (" 2 2 1 1 0\t", " 150000 2 1 1 0\t", "more than a file of this size"),
        (" 2 2 1 1 0\t", " -2 2 1 1 0\t", "Line 2"),
        ("v1\t#depth", "v3", "line 27, variable 3 is used"),
        ("v1\t#depth", "v-1", "variable -1 is used"),
        ("n2\n", "nnan\n", "finite number"),
        ("n2\n", "n2,5\n", '"2,5" is not a number'),
        ("n2\n", "n__import__('os')\n", "is not a number"),
        ("o2\t#*\nn2", "o54\n999999999\nn2", "no part of an expression"),
        ("C1\t", "C0\t", "C0 comes twice"),
        ("0 0.1 10", "0 11 10", "no number meets"),
        ("J1 2\n0 1\n1 1\n", "", "2 terms of constraints"),
        ("g3 1 1 0", "var x;", "not an .nl file"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(old, new, message, load):
    assert old in DEFINED
    with pytest.raises(InputError, match=f"model.nl: .*{message}"):
        load(DEFINED.replace(old, new))


@pytest.mark.parametrize("name", ["defined.nl", "binary.nl"])
def test_no_cut_file_loads_in_silence_and_no_damage_crashes(name, load):
    whole, rng = (FILES / name).read_bytes(), random.Random(0)
    for length in range(len(whole) - 1, 0, -1)[:250]:
        with pytest.raises((InputError, SurrogateWarning)), warnings.catch_warnings(action="error"):
            load(whole[:length])
    refused = 0
    for _ in range(100):
        damaged = bytearray(whole)
        damaged[rng.randrange(len(whole))] = rng.choice(b"0123456789-\n\xff\x00ovnCJVbr ")
        try:
            load(bytes(damaged))
        except InputError:
            refused += 1
    assert refused > 20


def test_names_of_another_model_are_refused(tmp_path):
    shutil.copy(FILES / "defined.nl", tmp_path)
    assert nlp.load(tmp_path / "defined.nl").variable_names == ("v0", "v1")
    (tmp_path / "defined.col").write_text("a\nb\nc\n")
    with pytest.raises(InputError, match=r"defined\.col has 3 names"):
        nlp.load(tmp_path / "defined.nl")


def test_the_first_of_two_objectives_is_taken_with_a_warning(load):
    two = DEFINED.replace(" 2 2 1 1 0\t", " 2 2 2 1 0\t").replace("k1\t", "O1 0\nn7\nk1\t")
    with pytest.warns(SurrogateWarning, match="2 objectives"):
        assert at_start(load(two)).tolist() == at_start(load(DEFINED)).tolist()


def test_a_huge_file_is_refused_unread(monkeypatch):
    monkeypatch.setattr(nl_file, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="bytes, and the limit is 100"):
        nlp.load(FILES / "defined.nl")
