"""Whether a solver said that it had succeeded, and our check disagreed."""

from __future__ import annotations

import re

from propopt.nlp.problem.result import Result

# A claim is in the solver's own words, a plug-in's too, so it is read as a person would read it.
_SUCCESS = re.compile(
    r"\b(success\w*|succeeded|solved|optimal|optimum|converged|convergence|acceptable|ok|satisfied"
    r"|feasible point found)\b"
)
_FAILURE = re.compile(r"\b(no|not|non|never)\b|fail|error|crash|infeasib|limit|exceed|unbounded")


def claims_success(claim: str) -> bool:
    words = claim.lower().replace("_", " ")
    return bool(_SUCCESS.search(words)) and not _FAILURE.search(words)


def has_false_claim(result: Result) -> bool:
    """A restart may have mended it, but whoever runs that solver alone gets no restart."""
    attempts = result.claim.split("; restarted: ")
    rejected = attempts[:-1] if result.status == "optimal" else attempts
    return any(map(claims_success, rejected))
