"""How a study is carried out, and where its components come from."""

from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from propopt.case.fields import Section, fraction, quantity
from surrogatekit.common import suggest

Method = Literal["surrogate", "refined", "direct"]
CONFIGURATIONS = ("baseline", "battery", "bypass", "battery-bypass")
REFERENCES = ("turbine-only", "constant-hybridization")
ON_REQUEST = ("recuperated-turbine",)  # references that the default study leaves out
FEWEST_SAMPLES_PER_TERM = 1.5


class Study(Section):
    """What to solve, and how."""

    method: Method = Field(default="refined", description=" | ".join(get_args(Method)))
    configurations: tuple[str, ...] = Field(default=CONFIGURATIONS + REFERENCES, min_length=1)
    solvers: tuple[str, ...] = Field(
        default=("gekko-apopt", "gekko-ipopt", "scipy-slsqp", "scipy-trust-constr", "casadi-ipopt"),
        description="All cross-check; casadi-ipopt makes the answer, or else the first",
        min_length=1,
    )
    solver_time_limit: float = quantity(
        60.0, "s", "For one solve; none holds while casadi-ipopt makes the answer", gt=0, le=1e6
    )
    condense: bool | Literal["auto"] = Field(
        default="auto",
        description="Merge rows into steady points: true | false | auto (all but tables of phases)",
    )
    seed: int = quantity(0, "1", "Of the sampling and of the starts", ge=0, le=2**31 - 100)
    samples_per_term: float = quantity(
        3.0, "1", "For each coefficient of the single fit; 0 leaves that fit out", ge=0, le=200
    )
    curvature: Literal["free", "convex", "concave"] = Field(
        default="free", description="Of the single fit: free | convex | concave"
    )
    region_margin: float = fraction(
        0.15, "Half-width of the sampled flows, over their value", ge=0.02, le=0.6
    )
    starts: int = quantity(3, "1", "At each flight point, on the built-in physics", ge=1, le=200)
    tolerance: float = fraction(
        1e-3, "Largest model error, and largest miss in the replay, to accept", ge=1e-6, le=0.1
    )
    max_calls: int = quantity(
        0, "1", "Simulator calls besides sampling, for each configuration; 0 is no cap", ge=0
    )

    @property
    def answering_solver(self) -> str:
        return "casadi-ipopt" if {"casadi-ipopt", "all"} & set(self.solvers) else self.solvers[0]

    @model_validator(mode="after")
    def _enough_samples(self) -> Self:
        if 0 < self.samples_per_term < FEWEST_SAMPLES_PER_TERM:
            raise ValueError(
                f"samples_per_term is {self.samples_per_term:g}. Give at least "
                f"{FEWEST_SAMPLES_PER_TERM}, or 0 for no single fit."
            )
        if self.method == "surrogate" and not self.samples_per_term:
            raise ValueError(
                "method surrogate is the single fit, which samples_per_term = 0 leaves out. "
                "Use refined."
            )
        return self

    @field_validator("configurations")
    @classmethod
    def _known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = CONFIGURATIONS + REFERENCES + ON_REQUEST
        for name in names:
            if name not in known:
                hint = suggest(name, known)
                raise ValueError(f'unknown name "{name}".{hint} Choose from {", ".join(known)}.')
        return tuple(name for name in known if name in names)


class Source(Section):
    """Where one component's answers come from; with nothing set, from the built-in physics."""

    function: Any = None
    vectorized: bool = False
    program: tuple[str, ...] | None = Field(default=None, min_length=1)
    time_limit: float | None = quantity(None, "s", "For one run", gt=0)
    table: tuple[str, ...] | dict[str, str] | None = Field(default=None, min_length=1)
    surrogate: str | dict[str, str] | None = None
    names: dict[str, str] = Field(default_factory=dict)

    @property
    def kind(self) -> str:
        return next(iter(self._kinds()), "built-in")

    def _kinds(self) -> list[str]:
        kinds = ("function", "program", "table", "surrogate")
        return [kind for kind in kinds if getattr(self, kind) is not None]

    @field_validator("table", "surrogate", mode="before")
    @classmethod
    def _paths_as_text(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str | Path):
            return (str(value),) if info.field_name == "table" else str(value)
        if isinstance(value, dict):
            return {point: str(path) for point, path in value.items()}
        return tuple(map(str, value)) if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self._kinds()) > 1:
            raise ValueError(f"{' and '.join(self._kinds())} are both set. Keep one.")
        if not (self.function is None or isinstance(self.function, str) or callable(self.function)):
            raise ValueError('function has to be text such as "model.py:turbine".')
        if self.names and not self._kinds():
            raise ValueError("names is set, but no function, program, table or surrogate. Add one.")
        return self


class Components(Section):
    turbine: Source = Field(default_factory=Source)
    stack: Source = Field(default_factory=Source)
    air_exchanger: Source = Field(default_factory=Source)
    hydrogen_exchanger: Source = Field(default_factory=Source)
    reference_turbine: Source = Field(default_factory=Source)  # of turbine-only
