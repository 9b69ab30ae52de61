from .direct import Direct as Direct
from .fitting.quadratics import OnQuadratics as OnQuadratics
from .fitting.regions import (
    REGIONS as REGIONS,
    Region as Region,
    around as around,
    members_of as members_of,
    region_of as region_of,
    suggested_optima as suggested_optima,
)
from .fitting.single_fit import SingleFit as SingleFit
from .fitting.surrogates import (
    Fit as Fit,
    Samples as Samples,
    Surrogates as Surrogates,
    box_of as box_of,
    common_box as common_box,
    fit_key as fit_key,
    prepare as prepare,
    sampling_plan as sampling_plan,
)
from .method import (
    IPOPT as IPOPT,
    POINTS_A_PROBLEM as POINTS_A_PROBLEM,
    Method as Method,
    Unsuited as Unsuited,
    coupling_of as coupling_of,
)
from .optimum import FEASIBLE as FEASIBLE, NoAnswer as NoAnswer, Solution as Solution
from .problems import Coupling as Coupling
from .refined import FEWEST_EVALUATIONS as FEWEST_EVALUATIONS, Refined as Refined
from .search import Optimum as Optimum, optimise as optimise
from .simulators import Simulators as Simulators, gaps as gaps
from .sizing import POWER_MARGIN as POWER_MARGIN, Sized as Sized, SizingProblem as SizingProblem
from .starts import Starts as Starts, spans as spans
from .workspace import Workspace as Workspace
