from propopt.case.case import Case
