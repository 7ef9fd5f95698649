"""Maximum-likelihood runs of IQ-TREE and RAxML-NG: a model to sample under, proved by the reported likelihood.

`files` finds a run's report. A reader per program turns it into a `ReportedFit`, which `proof` sets against the data.
"""
