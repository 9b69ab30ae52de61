import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[3] / "docs"


def shell(program, *arguments):
    command = [Path(sys.executable).with_name(program), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_reference(follow, register):
    assert follow("nlp.md", shell)["diagnosis"].feasible is False
