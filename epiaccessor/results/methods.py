"""The methods of estimation that the analyses share. Each declares its own words."""

from dataclasses import replace

from epiaccessor.notes import Note
from epiaccessor.results.words import Method

CAUSAL_READING = (
    "A causal reading assumes no unmeasured confounding, positivity, consistency and a correct "
    "model of the exposure."
)

CRUDE = Method(
    "crude", "Crude", "Crude", "", adjective="crude", adjusts=False, test_note=Note.EXACT
)
MH = Method(
    key="mh",
    short="MH",
    name="Mantel-Haenszel",
    phrase="the Mantel-Haenszel method",
    references=("Mantel and Haenszel (1959)",),
    pools_strata=True,
    p_column="p_mh",
    score_note=Note.MH_SCORE,
    no_wald_note=Note.MH_NO_WALD,
    test_note=Note.MH_EXACT,
    disagreement_note=Note.MH_DISAGREES,
)
POISSON = Method(
    key="poisson",
    short="Poisson",
    name="Poisson",
    phrase="Poisson regression",
    phrase_for_rates="Poisson regression with ln(person-time) as offset",
    references=("Zou (2004)",),
)
STANDARDIZED = Method(
    key="standardized",
    short="Standardised",
    name="Standardised",
    phrase="standardisation over a logistic model",
    references=("Greenland (2004)",),
    adjective="standardised",
    risks_are="standardised",
)
TREND = Method(
    key="trend",
    short="Trend",
    name="Poisson trend",
    phrase="Poisson regression with a linear term",
    references=("Zou (2004)",),
    per_step_of=POISSON,
)
LOGISTIC = Method(
    key="logistic",
    short="Logistic",
    name="Logistic",
    phrase="logistic regression",
    adjective="adjusted",
)
LOGISTIC_TREND = Method(
    key="trend",
    short="Trend",
    name="Logistic trend",
    phrase="logistic regression with a linear term",
    adjective="per-step",
    per_step_of=LOGISTIC,
)
CONDITIONAL = replace(
    LOGISTIC,
    name="Conditional logistic",
    phrase="conditional logistic regression",
    details=("The conditional likelihood of the matched sets is exact.",),
    references=("Breslow and Day (1980)",),
)
CONDITIONAL_TREND = replace(
    LOGISTIC_TREND,
    name="Conditional logistic trend",
    phrase=f"{CONDITIONAL.phrase} with a linear term",
    details=CONDITIONAL.details,
    references=CONDITIONAL.references,
    per_step_of=CONDITIONAL,
)
CRUDE_IN_SETS = replace(
    CRUDE, phrase=CONDITIONAL.phrase, details=CONDITIONAL.details, references=CONDITIONAL.references
)

_TO_EVERYONE = Method(
    key="ipw",
    short="Weighted",
    name="Inverse probability weights",
    phrase="inverse probability weighting",
    details=(
        "Propensity weights are from a logistic model of the exposure, and none was trimmed.",
    ),
    assumptions=(
        "Variances allow for the weights being estimated (a stacked sandwich).",
        CAUSAL_READING,
    ),
    references=("Lunceford and Davidian (2004)",),
    adjective="weighted",
    heading="Weighted",
    risks_are="weighted",
    population="everyone in the analysis",
)
# Propensity weights answer another question for each target population.
WEIGHTED = {
    "everyone": _TO_EVERYONE,
    "exposed": replace(
        _TO_EVERYONE,
        short="Weighted to the exposed",
        name="Weights for the exposed",
        phrase="propensity weighting to the exposed",
        heading="Weighted to the exposed",
        population="the exposed",
    ),
    "overlap": replace(
        _TO_EVERYONE,
        short="Overlap-weighted",
        name="Overlap weights",
        phrase="overlap weighting",
        references=("Li, Morgan and Zaslavsky (2018)",),
        heading="Overlap-weighted",
        population="those who could have been in either arm",
    ),
}

# Under censoring, one of these gives each arm's risk. Its phrase follows "Risks are".
KAPLAN_MEIER = Method(
    key="kaplan_meier",
    short="Kaplan-Meier",
    name="Kaplan-Meier",
    phrase="1 minus the Kaplan-Meier estimate",
    details=("Their variances are by the infinitesimal jackknife.",),
    assumptions=("Censoring is assumed to be independent of the outcome within each arm.",),
    references=("Kaplan and Meier (1958)",),
    adjusts=False,
)
AALEN_JOHANSEN = replace(
    KAPLAN_MEIER,
    key="aalen_johansen",
    short="Aalen-Johansen",
    name="Aalen-Johansen",
    phrase='Aalen-Johansen estimates, with "{competing}" as a competing event',
    references=("Aalen and Johansen (1978)",),
)
