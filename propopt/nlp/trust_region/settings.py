"""The method's constants. A length is in units of each input's scale."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # The gain, as a share of the objective, that is not worth another call.
    accuracy: float = 1e-5
    # Noise that would move it by more than this share is averaged down, by a few more runs.
    noise_accuracy: float = 1e-4
    # An optimum of zero has no relative accuracy, so a step this short is not worth one either.
    shortest_step: float = 2e-5
    # As for algebraic problems: the violation that counts as none, over the constraint's size.
    feasibility: float = 1e-6
    # Simulators whose runs cost less than a solve. They are sampled in every direction at once.
    cheap: frozenset[str] = frozenset()
    # One start that finds no feasible point is no evidence that there is none.
    starts: int = 3

    first_radius: float = 0.3
    largest_radius: float = 1.0  # Scales grow with the variables, so this still doubles them.
    # Of the first runs along each input. It is no round number, so that round outputs mean
    # rounding, and a symmetric function cannot hide between two runs.
    first_probe: float = 0.0473
    stencil: float = 0.004  # Of a cheap simulator's first runs, which give its curvature too.
    rounds: int = 200  # And as many more for every ten inputs of the widest simulator.

    # A step is taken if it gives this share of its promise (Eason and Biegler's eta),
    least_gain: float = 0.02
    # or lessens the violation by this share (their gamma),
    least_repair: float = 0.05
    # and never if it leaves the constraints by more than this, where multipliers mean little.
    largest_violation: float = 0.2
    # A model that cost this share of what was at stake gets a smaller region, or a larger one.
    poor_model: float = 0.75
    good_model: float = 0.3
    # A step that fails within this radius has its slopes measured, not only its region halved.
    doubtful_radius: float = 0.2

    # The prices of breaking a constraint by its size, in variations of the objective. The first
    # lets the objective steer the repair; at the last, only the violation counts.
    penalties: tuple[float, ...] = (1e2, 1e5, 1e8)
    # An optimum has to survive slopes that are wrong by this many standard deviations,
    doubt: float = 2.0
    # in a region of at least this radius, since any point is optimal in a small enough one.
    proving_radius: float = 0.05
    # A constraint holds if it is broken by less than this many deviations of its noise.
    noise_margin: float = 1.0
