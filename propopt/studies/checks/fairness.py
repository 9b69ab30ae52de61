"""Where supplied components and built-in ones are not of one engine."""

from propopt.case import Case
from propopt.plant import Plant


def why_incomparable(plant: Plant) -> str:
    """Of a reference that is another engine than the hybrid; empty where a saving can be stated."""
    if not plant.is_reference or plant.supplied or plant.case.components.turbine.kind == "built-in":
        return ""
    cure = " Supply yours as components.reference_turbine."
    return (
        f"{plant.configuration} is the built-in turbine and not yours, so no saving is stated "
        f"against it.{cure if plant.interfaces[0].name == 'reference_turbine' else ''}"
    )


def cautions(case: Case) -> list[str]:
    """Those that concern every configuration."""
    sized = [
        name.replace("_", " ")
        for name in ("turbine", "air_exchanger", "hydrogen_exchanger")
        if getattr(case.components, name).kind == "built-in"
    ]
    if case.components.stack.kind == "built-in" or not sized:
        return []
    parts = " and ".join(filter(None, [", ".join(sized[:-1]), sized[-1]]))
    return [
        f"The stack is yours, but [stack] and [design] still size the built-in {parts}, as if for "
        "the built-in stack. Set them near yours."
    ]
