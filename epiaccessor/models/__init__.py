"""The second road, for what counts cannot answer: rows → design → fit → variance.

Only `people` and `covariates` see pandas. The rest are functions of arrays, in which a row that
takes no part has a weight of 0.
"""
