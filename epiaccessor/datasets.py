"""Two small data sets to try the package on."""

import numpy as np
import pandas as pd

__all__ = ["outbreak", "tolbutamide"]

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


def outbreak() -> pd.DataFrame:
    """A simulated outbreak among 300 guests at a dinner. Every call gives the same rows.

    Of the twelve foods, `tiramisu` is the cause: the risk is 60% with it and 8% without. `coffee`
    is a harmless bystander, taken mostly by those who had tiramisu. About 3% of the answers on
    each food are missing. `ill` and the foods hold "yes" and "no"; `sitting` is "early" or "late".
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
