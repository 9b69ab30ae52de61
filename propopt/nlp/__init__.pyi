from . import backends as backends
from .backends.model import Inexpressible as Inexpressible
from .backends.registry import chosen as chosen
from .comparison.benchmark import benchmark as benchmark, names_of_files as names_of_files
from .comparison.crosscheck import crosscheck as crosscheck
from .comparison.findings import Crosscheck as Crosscheck
from .comparison.profiles import write_figures as write_figures
from .comparison.standings import Benchmark as Benchmark
from .comparison.survey import solvers as solvers
from .dispatch import diagnose as diagnose, solve as solve
from .export import export_gekko as export_gekko
from .importers.loading import is_model as is_model, load as load
from .problem.problem import Problem as Problem
from .problem.result import Result as Result
from .tracking import Tracker as Tracker
from .trust_region.calls.runs import OutOfCalls as OutOfCalls, Runs as Runs
from .trust_region.found import Found as Found
from .trust_region.search import search as search
from .trust_region.settings import Settings as Settings
from .verification.diagnosis import Diagnosis as Diagnosis
