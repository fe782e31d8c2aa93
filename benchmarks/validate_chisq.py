"""How often chisq finds variation on simulated maps that have none: 40 areas and a MAF of 3."""

import numpy as np
from harness import print_table, simulated_map
from scipy import special

import smallarea_geo as sa

MAPS = 2000
EXPECTED = np.geomspace(0.5, 30, 40)


def main() -> None:
    random, shape = np.random.default_rng(0), (MAPS, len(EXPECTED))
    layer = simulated_map(len(EXPECTED))[0].assign(population=EXPECTED * 1000)
    # With a mean of 2 admissions, geometric counts of admitted people have a MAF of 3.
    patients = random.poisson(EXPECTED / 2, shape)
    geometric = patients + random.poisson(random.standard_gamma(patients))
    table = sa.Admissions.from_admitted(frequencies=0.5 ** np.arange(1, 25))
    mixture = random.poisson(2 * patients)
    cases = [
        ("negative binomial", "maf=3", random.negative_binomial(EXPECTED / 2, 1 / 3, shape), {}),
        ("geometric", "maf=3", geometric, {}),
        ("geometric", "its Admissions", geometric, {"maf": table}),
        ("Poisson–Bernoulli", "maf=3", mixture, {}),
        ("Poisson–Bernoulli", "its distribution=", mixture, {"distribution": "poisson_bernoulli"}),
    ]
    critical, rows = special.chdtri(len(EXPECTED) - 1, 0.05), []
    for truth, given, maps, options in cases:
        found = []
        for seed, counts in enumerate(maps):
            result = sa.chisq(layer.assign(cases=counts), seed=seed, **{"maf": 3, **options})
            statistic, p_value = result[["chi_stat", "chi_p_all"]].iloc[0]
            any_area = (result["chi_class"] != "not different").any()
            found.append(
                [p_value <= 0.05, statistic > critical, 3 * statistic > critical, any_area]
            )
        names = ("Default", "Asymptotic", "No MAF", "Any area marked")
        shares = (f"{share:.1%}" for share in np.mean(found, axis=0))
        rows.append({"Admissions": truth, "Given": given, **dict(zip(names, shares, strict=True))})
    print_table(f"Maps rejected at the 5% level, of {MAPS:,}", rows)


if __name__ == "__main__":
    main()
