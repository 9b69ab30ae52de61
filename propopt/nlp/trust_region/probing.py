"""Where the simulators are run: at a trial point, and around one to learn its models."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats, Indices
from propopt.nlp.trust_region.calls.runs import Runs
from propopt.nlp.trust_region.layout import Frame, Layout
from propopt.nlp.trust_region.local import noise
from propopt.nlp.trust_region.local.models import features
from propopt.nlp.trust_region.local.view import Iterate, View, neighbours
from propopt.nlp.trust_region.settings import Settings
from surrogatekit.models import pairs

_NUDGES = 1e-7, 1e-6, 1e-5  # Shares of the way back to a good run.
_HAIR = 3e-7
_NEAR = 0.5  # Runs further away give no first slope.
_DISTANCES = 2.5 ** np.arange(7)  # The choices for a new run, in its least distance.
_RANDOM_STARTS = 30


@dataclass(frozen=True)
class Failed:
    """The uses that failed at a point, each with its run; -1 where the algebra was not finite."""

    runs: dict[int, int]


@dataclass(frozen=True)
class Prober:
    layout: Layout
    runs: Runs
    settings: Settings
    random: np.random.Generator

    def run(self, wanted: Sequence[tuple[int, Floats]]) -> Indices:
        """Each use at its inputs, or a hair's breadth towards its last good run: some simulators
        fail at one input and converge right beside it. Those that never do are seldom asked."""
        found = self._run(wanted)
        for nudge in _NUDGES:
            again = {}
            for place, (k, inputs) in enumerate(wanted):
                use, archive = self.layout.uses[k], self.layout.uses[k].archive
                if archive.good[found[place]] or not archive.is_worth_retrying:
                    continue
                for run in islice((run for run in reversed(use.own) if archive.good[run]), 1):
                    archive.retries += 1
                    again[place] = k, inputs + nudge * (use.inputs_of(run) - inputs)
            for place, run in zip(again, self._run(list(again.values())), strict=True):
                archive = self.layout.uses[wanted[place][0]].archive
                if archive.good[run]:
                    archive.cures += 1
                    found[place], run = run, found[place]
                archive.telling[run] &= run == found[place]
        return found

    def _run(self, wanted: Sequence[tuple[int, Floats]]) -> Indices:
        if not wanted:
            return np.zeros(0, dtype=np.intp)
        uses = [self.layout.uses[k] for k, _ in wanted]
        rows = [use.archived(inputs) for use, (_, inputs) in zip(uses, wanted, strict=True)]
        found = self.runs.run([(use.archive, row) for use, row in zip(uses, rows, strict=True)])
        for use, run in zip(uses, found.tolist(), strict=True):
            use.own.append(run)
        return found

    def run_near(self, view: View, wanted: Sequence[tuple[int, Floats]]) -> np.ndarray:
        """Each use at offsets from its centre, within its range. Says which runs were good."""
        uses = self.layout.uses
        inputs = [(k, _within(view.frame, uses[k].inputs, view.models[k].at(d))) for k, d in wanted]
        runs = zip(wanted, self.run(inputs), strict=True)
        return np.array([uses[k].archive.good[run] for (k, _), run in runs], dtype=bool)

    def evaluate(self, x: Floats) -> Iterate | Failed:
        """A simulator that is fed by another gets that one's real outputs."""
        layout, uses = self.layout, self.layout.uses
        y, runs = np.zeros(layout.outputs), np.full(len(uses), -1)
        for level in layout.levels:
            w = layout.inputs(x, y)
            if failed := [k for k in level if not np.isfinite(w[uses[k].inputs]).all()]:
                return Failed(dict.fromkeys(failed, -1))
            runs[level] = self.run([(k, w[uses[k].inputs]) for k in level])
            if failed := [k for k in level if not uses[k].archive.good[runs[k]]]:
                return Failed({k: int(runs[k]) for k in failed})
            for k in level:
                y[uses[k].outputs] = uses[k].outputs_of(runs[k : k + 1])[0]
        f, g = layout.values(x, y)
        if not np.isfinite(np.append(f, g)).all():
            return Failed(dict.fromkeys(range(len(uses)), -1))
        return Iterate(x, y, runs, f, g)

    def running_start(self, start: Floats) -> Iterate | Failed:
        """The start, with the variables of each failing use moved until it runs."""
        x, found = start, self.evaluate(start)
        first = found
        moves: dict[int, Iterator[tuple[Indices, Floats]]] = {}
        bases: dict[int, Floats] = {}
        while isinstance(found, Failed):
            x, moved = x.copy(), np.zeros(x.size, dtype=bool)
            for k in found.runs:
                if k not in moves:
                    bases[k] = x.copy()
                    moves[k] = self._moves(k, bases[k], algebraic=found.runs[k] < 0)
                places, values = next(moves[k], (None, None))
                if places is None:
                    return first
                if not moved[places].any():
                    x[places], moved[places] = values, True
            found = self.evaluate(x)
        return found

    def _moves(self, k: int, x: Floats, algebraic: bool) -> Iterator[tuple[Indices, Floats]]:
        """One variable at a time and ever further, and then all at random."""
        data = self.layout.data
        places = np.arange(x.size) if algebraic else self.layout.feeders(self.layout.uses[k])
        places = places[data.free[places]]
        lower, upper = data.lower[places], data.upper[places]
        here, scale = x[places], self.layout.x_scale(x)[places]
        for distance in (0.01, 0.15, 0.6) if places.size else ():
            together = distance < 0.1 or places.size > 20
            ways = self.random.uniform(-1, 1, (2, places.size)) if together else np.eye(places.size)
            for way in ways:
                for sign in (-1, 1):
                    yield places, np.clip(here + sign * distance * way * scale, lower, upper)
        for reach in np.linspace(0.5, 4, _RANDOM_STARTS if places.size else 0):
            ends = np.clip([here - reach * scale, here + reach * scale], lower, upper)
            yield places, self.random.uniform(*ends)

    def first_curvatures(self, iterate: Iterate, frame: Frame) -> None:
        """Runs that determine a cheap simulator's whole quadratic, and so spare many steps."""
        wanted = []
        for k, use in enumerate(self.layout.uses):
            if use.simulator.name not in self.settings.cheap:
                continue
            centre = use.inputs_of(iterate.runs[k])
            reach = self.settings.stencil * frame.scale[use.inputs]
            above, below = frame.upper[use.inputs] - centre, centre - frame.lower[use.inputs]
            way = np.clip(np.where(above > below, reach, -reach), -below / 2, above / 2)
            steps = np.diag(way)[use.moving]
            first, second = pairs(len(steps))
            wanted += [(k, centre + step) for step in (*steps, *steps[first] + steps[second])]
        self.run(wanted)

    def first_slopes(self, iterate: Iterate, frame: Frame) -> None:
        """A step along each input in which the runs nearby give no slope yet."""
        missing = []
        for k, use in enumerate(self.layout.uses):
            centre, scale = use.inputs_of(iterate.runs[k]), frame.scale[use.inputs]
            good = neighbours(use, iterate.runs[k], scale[use.moving])[0][1:]
            offsets = ((use.inputs_of(good) - centre) / scale)[:, use.moving]
            for axis in np.flatnonzero(use.moving)[_unexplored(offsets)]:
                missing.append((k, centre, scale * (np.arange(centre.size) == axis)))
        for reach in (1.0, -1.0, 0.1, -0.1):
            wanted = []
            for k, centre, way in missing:
                places, move = self.layout.uses[k].inputs, reach * self.settings.first_probe * way
                ends = [_within(frame, places, centre + sign * move) for sign in (1, -1)]
                # Backwards where a bound leaves less than half of the step.
                short = 2 * np.abs(ends[0] - centre).sum() < np.abs(ends[1] - centre).sum()
                wanted.append((k, ends[int(short)]))
            runs = zip(missing, self.run(wanted), strict=True)
            missing = [one for one, run in runs if not self.layout.uses[one[0]].archive.good[run]]

    def leave_plateaus(self, view: View) -> bool:
        """Far runs along each input, where none has changed any output. Says if any is new."""
        wanted, before = [], sum(len(use.archive) for use in self.layout.uses)
        for k in view.on_plateaus:
            ways = np.eye(view.models[k].scale.size)
            wanted += [(k, reach * way) for reach in (0.3, -0.3, 1.0, -1.0) for way in ways]
        self.run_near(view, wanted)
        return sum(len(use.archive) for use in self.layout.uses) > before

    def most_telling(
        self, view: View, k: int, output: int, way: Floats, least: float, bent: bool = False
    ) -> list[Floats]:
        """The offsets whose runs say most about an output's slope along `way`, or for a cheap
        simulator about all its slopes. Noise pushes them out, and curvature draws them in."""
        belief, count = view.models[k].beliefs[output], way.size
        cheap = self.layout.uses[k].simulator.name in self.settings.cheap
        ways = np.vstack([way / np.linalg.norm(way), np.eye(count)])
        distances = least * _DISTANCES * self.random.uniform(1.0, 1.5, _DISTANCES.size)
        distances = distances[distances <= max(self.settings.first_radius, distances[0])]
        choices = np.multiply.outer(np.append(distances, -distances), ways).reshape(-1, count)
        choices = self.reachable(view, k, choices)
        design, covariance = features(choices), belief.covariance.copy()
        slopes = np.pad(ways[1:] if cheap else ways[:1], ((0, 0), (0, design.shape[1] - count)))
        if bent:
            slopes = features(way[None])
        picked = []
        for _ in range(count if cheap else 1):
            shared = covariance @ design.T
            variances = np.sum(design.T * shared, axis=0) + belief.remainder(choices) + 1e-300
            gains = np.sum((slopes @ shared) ** 2, axis=0) / variances
            if not gains.any():
                break
            best = int(gains.argmax())
            covariance -= np.outer(shared[:, best], shared[:, best]) / variances[best]
            picked.append(choices[best])
        return picked

    def reachable(self, view: View, k: int, offsets: Floats) -> Floats:
        """Drawn into the inputs' ranges, and without those behind a wall."""
        model = view.models[k]
        offsets = model.offsets(_within(view.frame, self.layout.uses[k].inputs, model.at(offsets)))
        for wall in view.walls[k]:
            offsets = offsets[wall.height(offsets) <= wall.good + 1e-12]
        return offsets[np.abs(offsets).max(axis=1) > 0]

    def seems_noisy(self, view: View, k: int) -> bool:
        """Whether one run beside the centre is too far from it, or too exactly the same."""
        use, model = self.layout.uses[k], view.models[k]
        inputs = _within(view.frame, use.inputs, model.at(_HAIR * self._inward(view, k)))
        runs = np.append(view.iterate.runs[k], self.run([(k, inputs)]))
        use.archive.telling[runs[1]] &= runs[0] == runs[1]
        change, expected = np.diff(use.outputs_of(runs), axis=0)[0], model(inputs) - model.outputs
        most = 10 * _HAIR * view.output_variation[use.outputs] + 4 * model.noise
        stuck = (
            (change == 0) & (np.abs(expected) > 1e-14 * np.abs(model.outputs)) & (model.noise == 0)
        )
        return bool(
            (stuck | (np.abs(change - expected) > most + 1e-14 * np.abs(model.outputs))).any()
        )

    def _inward(self, view: View, k: int) -> Floats:
        """A direction in which every input moves, away from bounds and walls."""
        use, model = self.layout.uses[k], view.models[k]
        here, scale = model.inputs, view.frame.scale[use.inputs]
        room = view.frame.upper[use.inputs] - here, here - view.frame.lower[use.inputs]
        signs = np.where(np.minimum(*room) > 0.1 * scale, 0.0, np.sign(room[0] - room[1]))
        ways = self.random.uniform(0.4, 1.0, (16, here.size))
        ways *= np.where(signs, signs, self.random.choice([-1, 1], ways.shape))
        ways = ways[:, use.moving]
        return min(ways, key=lambda way: sum(way @ wall.normal for wall in view.walls[k]))

    def measure_noise(self, view: View, k: int) -> None:
        use, model = self.layout.uses[k], view.models[k]
        centre, way = view.iterate.runs[k : k + 1], self._inward(view, k)

        def run(distances: Floats) -> Floats:
            rows = model.at(np.outer(distances, way))
            inside = (rows == _within(view.frame, use.inputs, rows)).all(axis=1)
            outputs = np.full((len(rows), model.outputs.size), np.nan)
            outputs[inside] = use.outputs_of(self.run([(k, row) for row in rows[inside]]))
            return outputs

        noise.measure(use, use.outputs_of(centre)[0], view.output_variation[use.outputs], run)


def _within(frame: Frame, places: slice, inputs: Floats) -> Floats:
    return np.clip(inputs, frame.lower[places], frame.upper[places])


def _unexplored(offsets: Floats) -> list[int]:
    distances = np.linalg.norm(offsets, axis=1)
    near = (distances > 0) & (distances < _NEAR)
    ways = offsets[near] / distances[near, None]
    coverage, missing = ways.T @ ways, list[int]()
    while len(missing) < len(coverage):
        strengths, directions = np.linalg.eigh(coverage)
        if strengths[0] > 0.1:
            break
        missing.append(int(np.abs(directions[:, 0]).argmax()))
        coverage[missing[-1], missing[-1]] += 1
    return missing
