"""Draw docs/figures/profiles.png: all nine solvers on the 40 problems of CUTEst and GLOBALLib.

Run it on a quiet machine, as `python -m benchmarks.solvers.comparing`.
"""

import json
from pathlib import Path

from benchmarks.solvers.verdicts import PROBLEMS, problem_of
from propopt import nlp
from propopt.nlp.comparison.profiles import drawn

FIGURE = Path(__file__).parents[2] / "docs/figures/profiles.png"

if __name__ == "__main__":
    problems = {entry["name"]: problem_of(entry) for entry in json.loads(PROBLEMS.read_text())}
    found = nlp.benchmark(problems, "all", time_limit=6)
    print(found)
    FIGURE.write_bytes(drawn(found.dataset, "time_profile", "png"))
