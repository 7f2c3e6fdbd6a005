"""Small data sets to try the package on."""

import numpy as np
import pandas as pd

__all__ = ["case_control", "cohort", "health_records", "outbreak", "tolbutamide"]

# The share of guests who eat each of the foods that have nothing to do with the illness.
_HARMLESS = {
    "chicken": 0.6,
    "salmon": 0.4,
    "rice": 0.5,
    "green_salad": 0.55,
    "potato_salad": 0.45,
    "bread": 0.7,
    "cheese": 0.35,
    "fruit": 0.4,
    "wine": 0.5,
    "beer": 0.3,
}

# The drugs that change the risk of stroke, with their risk ratios and the share who take them
_ACTIVE_DRUGS = {
    "D017": (3.0, 0.004),
    "D088": (2.0, 0.01),
    "D203": (1.6, 0.03),
    "D251": (0.5, 0.03),
}


def case_control() -> pd.DataFrame:
    """A simulated study of 200 cases of bladder cancer. Every call gives the same rows.

    Each case's `set` has two controls of the same `sex` and the same five years of `age`. The true
    odds ratios are 2 and 4 for former and current `smoking`, 2.5 for work with `dyes`, and 8 for a
    rare `family_history`. `coffee` does nothing, but smokers drink more of it.

    See Also
    --------
    epiaccessor.odds_ratio : The analysis of cases and controls.

    Examples
    --------
    >>> from epiaccessor.datasets import case_control
    >>> case_control()["status"].value_counts().to_dict()
    {'control': 400, 'case': 200}
    """
    random = np.random.RandomState(2)
    n = 60_000
    age = random.randint(50, 80, n)
    is_male = random.random_sample(n) < 0.5
    smoking = random.binomial(2, 0.25 + 0.15 * is_male)
    coffee = random.random_sample(n) < 0.3 + 0.22 * smoking
    dyes = random.random_sample(n) < 0.05 + 0.06 * is_male
    family_history = random.random_sample(n) < 0.006
    odds = 0.002 * np.exp(0.05 * (age - 65)) * 2.0**smoking * 2.5**dyes * 8.0**family_history
    is_ill = random.random_sample(n) < odds / (1 + odds)

    band = 2 * (age // 5) + is_male
    is_free = ~is_ill
    rows = []
    for case in np.flatnonzero(is_ill)[:200]:
        controls = np.flatnonzero(is_free & (band == band[case]))[:2]
        is_free[controls] = False
        rows += [case, *controls]
    levels = pd.Index(["never", "former", "current"])
    people = {
        "set": 1 + np.arange(len(rows)) // 3,
        "status": np.where(is_ill[rows], "case", "control"),
        "age": age[rows].astype(np.int64),
        "sex": np.where(is_male[rows], "male", "female"),
        "smoking": pd.Categorical.from_codes(smoking[rows], levels, ordered=True),
        "coffee": coffee[rows],
        "dyes": dyes[rows],
        "family_history": family_history[rows],
    }
    return pd.DataFrame(people)


def cohort() -> pd.DataFrame:
    """A simulated cohort of 3,000 people, followed for a stroke. Every call gives the same rows.

    Those who are `treated` are older and less well, which hides that treatment cuts the hazard of
    stroke by 40%. The confounders are `age`, `sex`, `diabetes`, `smoking` and `systolic` pressure.
    After so many `years`, a person's `status` is "stroke", "died" of another cause, or "censored".

    See Also
    --------
    epiaccessor.risk_at : The risk of stroke by a given time.

    Examples
    --------
    >>> from epiaccessor.datasets import cohort
    >>> cohort()["status"].value_counts().to_dict()
    {'censored': 2193, 'stroke': 503, 'died': 304}
    """
    random, n = np.random.RandomState(5), 3000
    age, is_male = random.normal(66, 9, n).round(), random.random_sample(n) < 0.5
    decades = (age - 66) / 10
    diabetes = random.random_sample(n) < 0.2 + 0.04 * decades
    smoking = random.choice(3, n, p=[0.5, 0.3, 0.2])
    systolic = random.normal(140 + 4 * decades, 16).round()
    frailty = (
        0.45 * decades + 0.2 * is_male + 0.5 * diabetes + 0.2 * smoking + (systolic - 140) / 50
    )
    treated = random.random_sample(n) < 1 / (1 + np.exp(1.1 - frailty))
    hazards = 0.025 * np.exp(frailty) * np.where(treated, 0.6, 1), 0.02 * np.exp(0.7 * decades)
    leaves = np.minimum(random.exponential(25, n), random.uniform(3, 9, n))
    ends = np.array([*(random.exponential(1 / each) for each in hazards), leaves])
    return pd.DataFrame(
        {
            "treated": np.where(treated, "yes", "no"),
            "age": age.astype(np.int64),
            "sex": np.where(is_male, "male", "female"),
            "diabetes": np.where(diabetes, "yes", "no"),
            "smoking": pd.Categorical.from_codes(smoking, pd.Index(["never", "former", "current"])),
            "systolic": systolic.astype(np.int64),
            "years": ends.min(axis=0).round(2),
            "status": np.array(["stroke", "died", "censored"])[ends.argmin(axis=0)],
        }
    )


def health_records() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The simulated records of 50,000 people and 300 drugs. Every call gives the same rows.

    In the year from `lookback` to `entry`, three drugs raise the risk of a later `stroke`: D017
    by a factor of 3, D088 by 2 and D203 by 1.6. D251 halves it. The others do nothing, but most go
    to people who are older or have diabetes. D300 is also prescribed after a stroke.

    Returns
    -------
    people : DataFrame
        One row for each person: `id`, `age`, `sex`, `diabetes`, `lookback`, `entry` and `stroke`.
    prescriptions : DataFrame
        One row for each prescription: `id`, `drug` and `date`.

    See Also
    --------
    epiaccessor.indicators : A column for each drug.

    Examples
    --------
    >>> from epiaccessor.datasets import health_records
    >>> people, prescriptions = health_records()
    >>> len(people), prescriptions["drug"].nunique()
    (50000, 300)
    """
    random = np.random.RandomState(3)
    n = 50_000
    age = random.uniform(40, 90, n).round()
    is_male = random.random_sample(n) < 0.5
    diabetes = random.random_sample(n) < 0.15
    frailty = 0.035 * (age - 65) + 0.5 * diabetes
    entry = np.datetime64("2020-01-01") + random.randint(0, 730, n)

    risk = 0.04 * np.exp(frailty + 0.2 * is_male)
    takers = {}
    for number in range(1, 301):
        drug = f"D{number:03}"
        usual_share = np.exp(random.uniform(np.log(0.001), np.log(0.04)))
        ratio, share = _ACTIVE_DRUGS.get(drug, (1.0, usual_share))
        need = np.exp(random.uniform(0, 2) * frailty)
        takes = random.random_sample(n) < share * need / need.mean()
        takers[drug] = np.flatnonzero(takes)
        risk[takes] *= ratio
    stroke = random.random_sample(n) < risk

    parts = []
    for drug, rows in takers.items():
        repeated = np.repeat(rows, random.randint(1, 4, len(rows)))
        days = random.randint(-365, 0, len(repeated))
        parts.append(_prescriptions(drug, repeated, entry[repeated] + days))
    treated = np.flatnonzero(stroke & (random.random_sample(n) < 0.6))
    days = random.randint(30, 1000, len(treated))
    parts.append(_prescriptions("D300", treated, entry[treated] + days))
    prescriptions = pd.concat(parts).sort_values(["date", "id", "drug"], ignore_index=True)
    people = {
        "id": np.arange(1, n + 1),
        "age": age.astype(np.int64),
        "sex": np.where(is_male, "male", "female"),
        "diabetes": diabetes,
        "lookback": entry - 365,
        "entry": entry,
        "stroke": stroke,
    }
    return pd.DataFrame(people), prescriptions


def _prescriptions(drug: str, rows: np.ndarray, dates: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"id": rows + 1, "drug": drug, "date": dates})


def outbreak() -> pd.DataFrame:
    """A simulated outbreak among 300 guests at a dinner. Every call gives the same rows.

    Of the twelve foods, `tiramisu` is the cause: the risk is 60% with it and 8% without. `coffee`
    is a harmless bystander, taken mostly by those who had tiramisu. About 3% of the answers on
    each food are missing. `ill` and the foods hold "yes" and "no"; `sitting` is "early" or "late".

    See Also
    --------
    epiaccessor.relative_risk : A screen of the foods.

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> outbreak()[["ill", "sitting", "tiramisu", "coffee"]].head(2)
      ill sitting tiramisu coffee
    0  no   early       no    yes
    1  no    late       no     no
    """
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    random, guests = np.random.RandomState(8), 300

    def draw(chance: float | np.ndarray) -> np.ndarray:
        return np.asarray(random.random_sample(guests) < chance)

    tiramisu = draw(0.45)
    foods = {"tiramisu": tiramisu, "coffee": draw(np.where(tiramisu, 0.75, 0.25))}
    foods |= {food: draw(share) for food, share in _HARMLESS.items()}
    columns = {
        "ill": pd.Series(np.where(draw(np.where(tiramisu, 0.60, 0.08)), "yes", "no")),
        "sitting": pd.Series(np.where(draw(0.5), "late", "early")),
    }
    for food, eaten in foods.items():
        columns[food] = pd.Series(np.where(eaten, "yes", "no")).mask(draw(0.03))
    return pd.DataFrame(columns)


def tolbutamide() -> pd.DataFrame:
    """The University Group Diabetes Program's trial: deaths on tolbutamide and placebo, by age.

    The 409 rows are expanded from the counts in Rothman's textbook example of confounding.

    See Also
    --------
    epiaccessor.stratified : The ratio in each age group.

    References
    ----------
    Rothman (2012)
        The counts.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> tolbutamide().groupby("treatment")["died"].sum().to_dict()
    {'placebo': 21, 'tolbutamide': 30}
    """
    published = [
        ("<55", "tolbutamide", 8, 106),
        ("<55", "placebo", 5, 120),
        ("55+", "tolbutamide", 22, 98),
        ("55+", "placebo", 16, 85),
    ]
    rows = [
        (age, treatment, int(person < deaths))
        for age, treatment, deaths, people in published
        for person in range(people)
    ]
    trial = pd.DataFrame(rows, columns=["age", "treatment", "died"])
    return trial.astype({"age": pd.CategoricalDtype(["<55", "55+"], ordered=True)})
