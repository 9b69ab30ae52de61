from .case import differences as differences
from .console import print_results as print_results, print_sweep as print_sweep
from .page import write_report as write_report, write_sweep_report as write_sweep_report
from .trust import REFERENCES as REFERENCES
