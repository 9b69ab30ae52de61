"""The answer in words, and how far it can be trusted. Console, figures and page all quote this."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from propopt.report.display import labels, listed, printable
from propopt.results import ANSWERED, lines

# Engines without a stack, which savings are stated against.
REFERENCES = ("turbine-only", "recuperated-turbine")

# Words that stand out wherever a table holds them.
FAILURES = ("infeasible", "failed")
WARNINGS = ("feasible", "unavailable", "pending", "no", "not validated")

PAPER_CAUTION = (
    "Our component models are open stand-ins for the paper's closed ones. The phase durations are "
    "assumed, and the cruise duration is calibrated on the paper's turbine-only total, so only "
    "ratios between configurations are comparable."
)


class Outcome(NamedTuple):
    name: str
    status: str
    validated: bool
    fuel: float
    paper_fuel: float
    message: str
    comparable: bool  # false for a reference that is another engine than the user's

    @property
    def answered(self) -> bool:
        return self.status in ANSWERED and bool(np.isfinite(self.fuel))

    @property
    def doubts(self) -> list[str]:
        """What keeps this from being a validated optimum; empty if nothing does."""
        if self.status not in ANSWERED:
            return [self.status]
        found = {
            "not verified as optimal": self.status != "optimal",
            "not validated": not self.validated,
        }
        return [doubt for doubt, applies in found.items() if applies]

    @property
    def label(self) -> str:
        return f"{self.name} ({', '.join(self.doubts)})" if self.doubts else self.name


def outcomes(results: xr.Dataset) -> list[Outcome]:
    fields = (
        "configuration",
        "status",
        "validated",
        "fuel",
        "paper_fuel",
        "message",
        "incomparable",
    )
    rows = zip(*(results[name].values for name in fields), strict=True)
    return [
        Outcome(
            str(name),
            str(status),
            bool(validated) and status in ANSWERED,
            float(fuel) if status in ANSWERED else np.nan,
            float(paper_fuel),
            printable(message),
            not incomparable,
        )
        for name, status, validated, fuel, paper_fuel, message, incomparable in rows
    ]


def comparable_answers(results: xr.Dataset) -> dict[str, Outcome]:
    """The only answers between which a saving may be stated."""
    return {o.name: o for o in outcomes(results) if o.answered and o.comparable}


def headline(results: xr.Dataset) -> str:
    everything, answers = outcomes(results), comparable_answers(results)
    candidates = list(answers.values())
    if not any(outcome.comparable for outcome in everything):
        candidates = [outcome for outcome in everything if outcome.answered]
    if not candidates:
        if all(outcome.status == "infeasible" for outcome in everything):
            return "No answer: this mission is infeasible for every configuration studied."
        engine = " of your engine" if any(outcome.answered for outcome in everything) else ""
        return f"No answer: no configuration{engine or ' studied'} can be shown to fly the mission."
    least = min(candidates, key=lambda outcome: outcome.fuel)
    sentence = f"{least.label} needs {least.fuel:.2f} kg of hydrogen"
    if len(answers) > 1:
        sentence = f"Least fuel: {sentence}"
    others = [answers[n] for n in ("baseline", *REFERENCES) if n in answers and n != least.name]
    savings = [f"{100 * (1 - least.fuel / o.fuel):.1f} % less than {o.label}" for o in others]
    sentence = ", ".join(filter(None, [sentence, listed(savings)])) + "."
    hybrids = [outcome for outcome in answers.values() if outcome.name not in REFERENCES]
    if least.name in REFERENCES and hybrids:
        best = min(hybrids, key=lambda outcome: outcome.fuel)
        more = 100 * (best.fuel / least.fuel - 1)
        sentence += f" The best hybrid, {best.label}, needs {more:.1f} % more."
    return sentence


def warnings(results: xr.Dataset) -> list[str]:
    """Each sentence of summary.json's `warnings` once, after the names of those that it concerns.

    The names are left out where it concerns them all, or gives each one's figure itself.
    """
    concerned: dict[str, list[str]] = {}
    for name, text in zip(
        labels(results, "configuration"), results["warnings"].values, strict=True
    ):
        for sentence in lines(text):
            concerned.setdefault(printable(sentence), []).append(name)
    return [
        sentence
        if len(names) == results.sizes["configuration"]
        or all(re.search(rf"(^|[:,] ){re.escape(name)} ", sentence) for name in names)
        else f"{listed(names)}: {sentence}"
        for sentence, names in concerned.items()
    ]


def reasons(results: xr.Dataset) -> list[str]:
    """Why each status is what it is, unless a warning says so."""
    concerned: dict[str, list[str]] = {}
    for outcome, text in zip(outcomes(results), results["warnings"].values, strict=True):
        message = outcome.message
        for sentence in lines(text):
            message = message.replace(sentence, "")
        if message.strip():
            concerned.setdefault(message.strip(), []).append(outcome.name)
    return [f"{listed(names)}: {message}" for message, names in concerned.items()]


def assurance(results: xr.Dataset) -> str:
    """Which answers are validated optima, and what is wrong with the others."""
    groups: dict[str, list[str]] = {}
    for outcome in outcomes(results):
        groups.setdefault(listed(outcome.doubts), []).append(outcome.name)
    sound = groups.pop("", [])
    sentences = [f"{doubt.capitalize()}: {listed(names)}." for doubt, names in groups.items()]
    if sound:
        which = listed(sound) if groups or len(sound) <= 2 else f"all {len(sound)} configurations"
        sentences.insert(0, f"Verified as a local optimum and validated: {which}.")
    return " ".join(sentences)


def meaning_of_validated(tolerance: float) -> str:
    return (
        f'"Validated" means confirmed on the component models to {100 * tolerance:g} %, not on '
        'hardware. "Optimal" means a local optimum, by our own check of the returned point.'
    )


def component_cautions(results: xr.Dataset) -> list[str]:
    """What the user's own components leave unchecked."""
    rows = zip(
        labels(results, "component"),
        results["source"].values,
        results["can_be_validated"].values,
        strict=True,
    )
    return [
        f"The {name.replace('_', ' ')} comes from a {source} and cannot be called, so it is not "
        "validated: the model and replay errors leave out its own error."
        for name, source, can_be_called in rows
        if not can_be_called
    ]
