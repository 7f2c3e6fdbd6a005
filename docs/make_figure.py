"""Draw the README's forest plot."""

from pathlib import Path

import epiaccessor

if __name__ == "__main__":
    dinner = epiaccessor.datasets.outbreak()
    result = dinner.epi.relative_risk(["tiramisu", "coffee", "chicken", "wine"], "ill")
    result.epi.forest_plot().figure.savefig(Path(__file__).with_name("forest.png"), dpi=160)
