"""The survey estimators over repeated samples: California's schools, then Beresovsky's study."""

from typing import get_args
from unittest.mock import patch

import pandas as pd
from harness import PUBLIC_DATA, print_table

import smallarea_geo as sa
from smallarea_geo._choices import AreaEffects


def california() -> None:
    """Samples of 600 from all 6,194 schools, whose counties' true proportions are known."""
    path = PUBLIC_DATA / "survey" / "apipop.csv"
    if not path.exists():
        print(f"Skipping California: {path} is absent.")
        return
    schools = pd.read_csv(path)
    for cut in (700, 900):
        study = sa.survey_study(
            schools.assign(high=schools["api00"] > cut),
            "high",
            on="cname",
            covariates=["meals", "stype"],
            sample_size=600,
            simulations=200,
        )
        study["rmse over direct"] = study["rmse"] / study.loc["direct", "rmse"]
        print_table(f"Schools scoring over {cut}", study.reset_index().to_dict("records"))


def relative_errors(label: str, **options: object) -> dict[str, object]:
    """A row as in the paper's Table 2: direct's error, and the others as a percentage of it."""
    errors = sa.survey_study(draws=0, **options)["rrmse"]
    shares = {name: f"{error / errors['direct']:.0%}" for name, error in errors.items()}
    return {"Population": label, **shares, "direct": errors["direct"]}


def paper() -> None:
    """Tables 2 to 4 of the paper, and the coverage that it does not report."""
    rows = [relative_errors(f"omitted={omitted}", omitted=omitted) for omitted in range(5)]
    for omitted in (0, 4):
        for key, value in {"noise": "low", "sample_size": 41 * 96}.items():
            label = f"omitted={omitted}, {key}={value}"
            rows.append(relative_errors(label, omitted=omitted, **{key: value}))
        rows.append(
            relative_errors(f"omitted={omitted}, noise=high", omitted=omitted, noise="high")
        )
    rows.append(relative_errors("omitted=0, varying", varying=True))
    rows += [
        relative_errors(f"omitted=4, {each}", omitted=4, effects=each)
        for each in get_args(AreaEffects)[1:]
    ]
    rows.append(relative_errors("omitted=0, unit effect", unit_effect=True))
    print_table("Relative root mean squared error, 40 simulated populations each", rows)
    rows = [{"omitted": count, **sa.survey_study(omitted=count)["coverage"]} for count in (0, 4)]
    print_table("Coverage of 95% intervals", rows)


def varying_slopes() -> None:
    """Table 3 of the paper, with its 0.08 read as the slopes' sd and as their variance."""

    def errors(varying: bool) -> pd.Series:
        studies = (sa.survey_study(omitted=n, varying=varying, draws=0) for n in range(4))
        return pd.Series([each.loc["synthetic", "rrmse"] for each in studies]).rename(str)

    rows, base = [], errors(False)
    for reading, sd in {"sd": 0.08, "variance": 0.08**0.5}.items():
        with patch("smallarea_geo.models.survey.simulation._SLOPE_SD", sd):
            rows.append({"0.08 is the": reading, **(100 * errors(True) / base)})
    print_table("The synthetic estimator's error with varying slopes, % of that without", rows)


def main() -> None:
    california()
    paper()
    varying_slopes()


if __name__ == "__main__":
    main()
