"""An outside program as a simulator."""

import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from surrogatekit.common import InputError, PathLike, describe_exit, join_heading, suggest

_READ_LAST_BYTES = 4_000_000
_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|(?i:nan|inf(?:inity)?))"
_VALUE = re.compile(rf"({_NUMBER}|\*+)(?:\s+([^\s\d=.,+-][^\s=]*|-))?")
_CMD_SYNTAX = re.compile(r'[&|<>^%!"()\x00-\x1f]')
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class RunFailed(RuntimeError):
    """A run gave no usable answer. The message is the whole reason."""


class Program:
    """Runs a command once for each row, without a shell.

    Each `{name}` in the arguments becomes that input's value, and all inputs also arrive as one
    JSON object on standard input. The program prints a JSON object, or `name = value` lines, and
    exits with 0.
    """

    def __init__(self, command: str | Sequence[PathLike], *, cwd: PathLike | None = None) -> None:
        self._cwd = Path("." if cwd is None else cwd).resolve()
        if not self._cwd.is_dir():
            raise InputError(f"{cwd}: there is no such folder to run the program in. Create it.")
        words = _split(command) if isinstance(command, str) else list(map(str, command))
        if not words:
            raise InputError("The command is empty. Give the program and its arguments.")
        self._arguments = words[1:]
        self._executable = _find_executable(words[0], self._cwd)
        self._is_batch = _runs_through_cmd(self._executable)
        self._command = shlex.join(words)

    def __repr__(self) -> str:
        return f"Program({self._command!r})"

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        inputs = {k: v.item() if hasattr(v, "item") else v for k, v in inputs.items()}
        arguments = [_substitute(word, inputs, self._is_batch) for word in self._arguments]
        # Files rather than pipes: a long log costs no memory, and a stray child cannot block us.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            code = subprocess.run(
                [self._executable, *arguments],
                input=json.dumps(inputs).encode() + b"\n",
                stdout=output,
                stderr=errors,
                cwd=self._cwd,
                check=False,
            ).returncode
            printed = _tail(output)
            if code != 0:
                said = (_tail(errors) or printed).splitlines()[-3:]
                raise RunFailed(f"the program {describe_exit(code)}: {' '.join(said)}".strip(": "))
        return _parse_outputs(printed)


def _split(command: str) -> list[str]:
    try:
        # Backslashes separate folders on Windows.
        return shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise InputError(f"The command {command!r}: {error}. Check its quotes.") from None


def _find_executable(word: str, cwd: Path) -> str:
    found = shutil.which(cwd / word if Path(word).name != word else word)
    found = found or shutil.which(cwd / word)
    if found is None:
        raise InputError(
            f'The program "{word}" is not on the PATH or in {cwd}, or it is not executable. '
            "Give its path; for a script, put its interpreter first."
        )
    return str(Path(found).absolute())


def _runs_through_cmd(executable: str) -> bool:
    """Whether Windows hands the arguments to cmd.exe. It ignores dots and spaces after a name."""
    name = Path(executable).name.lower().rstrip(". ")
    return name.endswith((".bat", ".cmd")) or name == "cmd.exe"


def _substitute(argument: str, inputs: dict[str, Any], for_cmd: bool) -> str:
    def value(match: re.Match[str]) -> str:
        name = match[1]
        if name in inputs:
            given = inputs[name]
            # No quoting is safe, because a batch file reads its arguments again at each use.
            if for_cmd and (sign := _CMD_SYNTAX.search(str(given))):
                raise RunFailed(
                    f'input "{name}" holds {sign[0]!r}, which cmd.exe would read as part of a '
                    "command; remove it, or read the input from standard input"
                )
            # A program that expects a count cannot read "3.0".
            return str(given).removesuffix(".0") if isinstance(given, float) else str(given)
        if argument == match[0] and name.isidentifier():
            hint = suggest(name, inputs) or " Correct the command."
            raise InputError(f"The command has {match[0]}, but there is no such input.{hint}")
        return match[0]

    return _PLACEHOLDER.sub(value, argument)


def _tail(file: IO[bytes]) -> str:
    skipped = file.seek(max(file.seek(0, os.SEEK_END) - _READ_LAST_BYTES, 0))
    text = file.read().decode("utf-8-sig", errors="replace")
    return (text.partition("\n")[2] if skipped else text).strip()


def _parse_outputs(printed: str) -> dict[str, Any]:
    """The last JSON object that starts a line, or else the last value printed for each name."""
    decoder, end = json.JSONDecoder(), 0
    outputs: dict[str, Any] = {}
    for opening in re.finditer(r"^[ \t]*\{", printed, re.MULTILINE):
        if opening.start() >= end:
            with suppress(ValueError, RecursionError):
                outputs, end = decoder.raw_decode(printed, opening.end() - 1)
    if outputs:
        return outputs
    headings: dict[str, str] = {}
    for line in printed.splitlines():
        name, equals, rest = (part.strip() for part in line.partition("="))
        match = _VALUE.fullmatch(rest)
        if not name or not equals or not (match or name in headings):
            continue
        # An unreadable last value must fail the run, not let an earlier iteration's stand.
        outputs.pop(headings.get(name, name), None)
        headings[name] = join_heading(name, match[2]) if match and match[2] else name
        number = match[1].lower().replace("d", "e") if match else ""
        # Fortran prints stars for a number that does not fit its field.
        outputs[headings[name]] = float("nan" if "*" in number else number) if match else rest
    if not outputs:
        last = f" (its last line: {printed.splitlines()[-1][:200]})" if printed else ""
        raise RunFailed(f"the program printed no JSON object and no `name = value` line{last}")
    return outputs
