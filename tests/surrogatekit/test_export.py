import ctypes
import runpy
import shutil
import subprocess

import numpy as np
import pytest

import surrogatekit as sk

INPUTS = ["lambda", '*/ "x" ??/\n%{\\', "Δp [°C] ''' {0} coding: hex"]
OUTPUTS = ["self", "y'); error('no"]


@pytest.fixture(params=[False, True], ids=["plain", "log"])
def case(request, runs, quiet):
    """A model with awkward names, points whose last is out of range, and the expected outputs."""
    data = dict(zip(INPUTS + OUTPUTS, runs.values(), strict=True))
    log = [INPUTS[1], OUTPUTS[1]] if request.param else []
    model = sk.fit(data, INPUTS, OUTPUTS, log=log, units={"lambda": '*/\n"'})
    x = np.column_stack([data[name] for name in INPUTS])[:10]
    x[-1, 0] = 1200
    expected = model.predict(dict(zip(INPUTS, x.T, strict=True))).to_dataarray().values.T
    return model, x, expected


def need(program):
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def test_python(case, tmp_path):
    model, x, expected = case
    model.export(tmp_path / "fit.py")
    code = runpy.run_path(str(tmp_path / "fit.py"))
    rows = [dict(zip(INPUTS, row, strict=True)) for row in x.tolist()]
    answers = [[code["predict"](**row)[name] for name in OUTPUTS] for row in rows]
    np.testing.assert_allclose(answers, expected, rtol=1e-12)
    assert [code["outside"](row) for row in rows[-2:]] == [[], ["lambda"]]
    imported = [name for name, value in code.items() if isinstance(value, type(np))]
    assert imported == ["math"]


def test_c(case, tmp_path):
    model, x, expected = case
    model.export(tmp_path / "2-stage fit.c")
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-O2", "-shared", "-fPIC"]
    command = [need("cc"), *flags, "2-stage fit.c", "-o", "fit.so", "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "fit.so"))
    answers = np.empty(expected.shape)
    outside = [
        library.model_2_stage_fit_predict(row.ctypes, answer.ctypes)
        for row, answer in zip(x, answers, strict=True)
    ]
    np.testing.assert_allclose(answers, expected, rtol=1e-12)
    assert outside == [0] * 9 + [1]
    names = (ctypes.c_char_p * 3).in_dll(library, "model_2_stage_fit_inputs")
    assert [name.decode() for name in names] == INPUTS


def test_matlab(case, tmp_path):
    model, x, expected = case
    model.export(tmp_path / "surrogate.m")
    np.savetxt(tmp_path / "x.txt", x)
    script = "[y, outside] = surrogate(load('x.txt')); printf('%.17g ', [y, sum(outside, 2)]')"
    command = [need("octave-cli"), "--norc", "--no-history", "--eval", script]
    printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
    answers = np.array(printed.split(), dtype=float).reshape(-1, 3)
    np.testing.assert_allclose(answers[:, :2], expected, rtol=1e-12)
    assert answers[:, 2].tolist() == [0] * 9 + [1]


@pytest.mark.parametrize("suffix", [".py", ".c", ".m"])
def test_the_legend_tells_names_in_other_alphabets_apart(runs, quiet, tmp_path, suffix):
    names = ["\u03b1", "\u03b2", "\u6d41", "R"]
    data = dict(zip(names, runs.values(), strict=False))
    sk.fit(data, names[:3], "R", units={"R": "\u03a9"}).export(tmp_path / f"fit{suffix}")
    code = (tmp_path / f"fit{suffix}").read_text(encoding="ascii")
    assert all(label in code for label in ("alpha, 9", "beta, 2", "<U+6D41>, 0", "R [ohm]"))


@pytest.mark.parametrize("name", ["fit.f90", "my fit.m", "log.m"])
def test_unusable_file_names_are_refused(model, tmp_path, name):
    with pytest.raises(sk.InputError):
        model.export(tmp_path / name)
    assert list(tmp_path.iterdir()) == []
