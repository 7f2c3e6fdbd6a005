"""Every statistical cut-off, with its reason. docs/validity.md shows how the choices perform."""

# Verdicts

# The conventional level of significance. It also marks a discovery among q-values.
SIGNIFICANT = 0.05
# By the usual change-in-estimate rule, an adjustment of over 10% suggests confounding.
CONFOUNDED = 0.10
# With fewer tests than this, a paper reports p-values alone.
MIN_TESTS_FOR_Q = 10

# Tests of no association

# Chi-square needs an expected count of 5, or in strata Mantel and Fleiss' (1980) criterion of 5.
# Under it a score is also too skewed for a ratio's Wald interval, and for Gart's plain test.
MIN_EXPECTED = 5
# Chi-square errs most in its far tail, from which q-values are made, so it needs far more there.
TAIL, MIN_EXPECTED_IN_TAIL = 0.01, 200
# From this many expected cases, Wald's test errs in the tail only if the arms differ in size.
MIN_CASES_FOR_SYMMETRY = 20
# Under this variance, in cases, the saddlepoint test needs a continuity correction.
MIN_VARIANCE_FOR_CONTINUITY = 25

# Intervals from counts

# Wald's variance of a risk ratio takes a risk near 100% as nearly certain, however small the arm.
MIN_NON_CASES_FOR_RATIO = 5
# Wald's variance of a difference does the same for any risk or rate that rests on a small cell.
MIN_CELL_FOR_DIFFERENCE = 10
# With fewer exposed cases, the delta method's interval for a population fraction lies too low.
MIN_EXPOSED_CASES_FOR_FRACTION = 10
# A stratum's own unexposed risk needs this many people, and its variance this many in each cell.
MIN_UNEXPOSED_FOR_FRACTION = 5
# Levin's limits stay the textbook's unless the error of his shares would widen them by this factor.
MIN_WIDENING_OF_FRACTION = 1.1
# Wilson's lower limit is too high for up to 3 cases, or among 50 people or fewer for up to 2.
MAX_CASES_FOR_POISSON_LIMIT, MAX_PEOPLE_OF_SMALL_GROUP = 3, 50

# Tests that ratios are equal

# A stratum whose smallest expected count is no more than this makes such tests reject too often.
MIN_EXPECTED_FOR_HOMOGENEITY = 0.5
# With a smaller cell, the usual test overstates a finding, and the score test's larger p is taken.
MIN_CELL_FOR_HOMOGENEITY = 10
# Subgroups that expect fewer raise the size of Breslow and Day's test to 14%, unless corrected.
MIN_EXPECTED_FOR_PLAIN_SCORE = 1

# Robust errors

# A model's small-sample interval replaces the textbook's if it is wider by more than this factor.
# A 95% interval that is too narrow by this factor still covers 93.8%.
MIN_WIDENING = 1.05
# With a smaller cell, the plain sandwich is too small, and no sandwich suits a test of interaction.
MIN_CELL_FOR_SANDWICH = 5
# The cross-check's sandwich variance is too small with fewer people for each stratum.
MIN_PEOPLE_PER_STRATUM = 10
# With fewer degrees of freedom, Satterthwaite's approximation is unreliable (Tipton 2015).
MIN_DF = 4

# Logistic regression

# With a smaller cell, or fewer cases or non-cases for each term, maximum likelihood is biased.
MIN_CELL_FOR_LOGISTIC, MIN_CASES_PER_TERM = 5, 5
# So many terms, each for fewer people than this, bias an odds ratio by over 5% of its log.
MANY_CATEGORIES, MIN_PEOPLE_PER_CATEGORY = 10, 20
# If a cell expects fewer people, Firth's half case outweighs them, and his test rejects too often.
MIN_EXPECTED_FOR_FIRTH = 0.5
# With a score more skewed than this, a model's small p-values are checked by a saddlepoint test.
MAX_SKEWNESS = 0.07
# That test doubles one tail and is exact for whole numbers, so it is often up to this much larger.
MAX_EXCESS_OF_SADDLEPOINT = 4

# Curves

# With fewer cases or non-cases, a spline's band can be too narrow at the outer doses.
MIN_CASES_FOR_CURVE = 50
# With fewer effective cases, a score test of several terms rejects up to 16% of true hypotheses.
MIN_CASES_FOR_JOINT_SCORE = 20
# A Poisson model can fit a risk of 100% or more, which would leave a score with no variance.
MIN_CHANCE_OF_NON_CASE = 0.05

# Imputation

# By White, Royston and Wood's (2011) rule, a stable interval needs this many times fmi imputations.
MIN_IMPUTATIONS_PER_FMI = 100
# With a smaller cell, an estimate is too far from normal for Rubin's rules.
MIN_CELL_FOR_POOLING = 5

# Margins

# With a smaller cell, the plain score test rules out a margin too often, up to 9% for 2.5%.
MIN_CELL_AT_MARGIN = 10
# A ratio's margin under this was probably meant as a difference.
MIN_USUAL_MARGIN_OF_RATIO = 0.25

# Rare outcomes in clusters and surveys

# With a larger design effect, an arm of few cases usually lacks the clusters that would show it.
MAX_DESIGN_EFFECT_WITH_FEW_CASES = 2
# So does an arm that expects fewer cases than this, once they are divided by the design effect.
MIN_EFFECTIVE_CASES_IN_CLUSTERS = 2
# Under this p-value, sampling weights depend on the outcome, or censoring on the covariates.
CLEAR = 0.001

# Propensity weights

# A weighted risk is too skewed for Wald's interval with fewer effective cases or non-cases.
MIN_EFFECTIVE_CELL = 10
# By the usual rule, a larger standardised difference is an imbalance that may matter.
MAX_SMD = 0.1
# Overlap is poor if the weights more than double the variance, and so halve the effective sample.
MAX_DESIGN_EFFECT = 2
# A smaller fitted chance of being in the other arm is what a separated logistic fit leaves of 0.
MIN_CHANCE_OF_OTHER_ARM = 1e-6

# What a model's input seems to be

# Above this mean count of events, or under this many rows, the rows are probably totals.
MAX_EVENTS_PER_PERSON, MIN_ROWS_OF_PEOPLE = 5, 50
# If the shares of cases and non-cases with no follow-up differ by more, it was kept for only one.
MAX_GAP_IN_MISSING_TIME = 0.5
# In a column called `censor`, 1 is the event if its mean follow-up is under this share of the 0s'.
MAX_RELATIVE_TIME_OF_EVENTS = 0.9
# Sites and other categories are often coded by a few whole numbers. A measurement has more values.
MAX_VALUES_OF_CODES = 10
# With more different labels than this for each person, they are names, of which a few may repeat.
MAX_SHARE_OF_OWN_LABELS = 0.8
# Whole numbers that chance would repeat this often, and that never repeat, identify people.
MIN_EXPECTED_REPEATS = 10
