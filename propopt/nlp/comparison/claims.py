"""Whether a solver said that it had succeeded, and our check disagreed."""

from __future__ import annotations

import re

from propopt.nlp.problem.result import Result

RESTARTED = "; restarted: "
# A claim is in the solver's own words, a plug-in's too, so it is read as a person would read it.
_SUCCESS = re.compile(
    r"\b(success\w*|succeeded|solved|optimal|optimum|converged|convergence|acceptable|ok|satisfied"
    r"|feasible point found)\b"
)
_FAILURE = re.compile(r"\b(no|not|non|never)\b|fail|error|crash|infeasib|limit|exceed|unbounded")


def claims_success(claim: str) -> bool:
    words = claim.lower().replace("_", " ")
    return bool(_SUCCESS.search(words)) and not _FAILURE.search(words)


def has_rejected_claim(result: Result) -> bool:
    """In any attempt. A solver is restarted only after the check has rejected its point."""
    attempts = result.claim.split(RESTARTED)
    return any(map(claims_success, attempts[:-1] if result.status == "optimal" else attempts))
