from .calling import batches as batches, check_call as check_call, describe as describe
from .campaign import evaluate as evaluate
from .dispatching import outcomes as outcomes
from .journal import Journal as Journal, open_journal as open_journal
from .program import Program as Program, RunFailed as RunFailed
from .runs import Abort as Abort, Batch as Batch, Outcome as Outcome, Runner as Runner
