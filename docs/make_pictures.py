"""Draw docs/pictures/: `python docs/make_pictures.py [NAME ...]`."""

import io
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image

import smallarea_geo as sa

INFANTS = sa.datasets.north_carolina()
COUNTIES, DEATHS = sa.datasets.simulated()
COUNTS = sa.read_counts(DEATHS)
RANDOM_SEED = 1


def estimates():
    rate = 1000 * INFANTS["SID74"] / INFANTS["BIR74"]
    published = INFANTS.assign(rate=rate, se=(1000 * rate / INFANTS["BIR74"]) ** 0.5)
    return published.sa.smooth(estimate="rate", se="se", size="BIR74").sa.plot()


def inequality():
    layer = INFANTS.assign(nonwhite=INFANTS["NWBIR74"] / INFANTS["BIR74"])
    out = layer.sa.inequality("SID74", "BIR74", order="nonwhite", groups=5, per=1000)
    return out.sa.plot(kind="gradient")


def rank_sets():
    largest = COUNTIES.loc[INFANTS["population"].nlargest(20).index]
    return largest.sa.rank_sets(COUNTS, ascending=False).sa.plot(kind="caterpillar")


def survey():
    random = np.random.default_rng(RANDOM_SEED)
    sampled = COUNTIES.sample(8000, replace=True, weights=INFANTS["BIR79"], random_state=random)
    smoked = random.random(len(sampled)) < 0.2 * sampled["true_risk"].to_numpy() ** 3
    answers = pd.DataFrame({"NAME": sampled["NAME"].to_numpy(), "smoked": smoked})
    out = INFANTS.sa.survey("smoked", sample=answers, frame=INFANTS, count="BIR79", on="NAME")
    return out.sa.plot()


def trends():
    years = np.arange(2000, 2020)
    truth = 60 * np.exp(-0.02 * (years - 2000) + 0.06 * np.maximum(years - 2012, 0))
    cases = np.random.default_rng(RANDOM_SEED).poisson(20 * truth)
    return sa.joinpoint(years, cases / 20, se=cases**0.5 / 20).plot()


PICTURES = {
    "analyze": lambda: COUNTIES.sa.analyze(DEATHS).sa.plot(),
    "atlas": lambda: COUNTIES.sa.atlas(COUNTS, parent="region").sa.plot(),
    "contrasts": lambda: COUNTIES.sa.contrast(COUNTS, between=("sex", "male", "female")).sa.plot(),
    "disclosure": lambda: INFANTS.sa.rates(per=1000).sa.protect(minimum=5).sa.plot(),
    "estimates": estimates,
    "inequality": inequality,
    "life_expectancy": lambda: COUNTIES.sa.life_expectancy(COUNTS).sa.plot(),
    "rank_sets": rank_sets,
    "ranks": lambda: INFANTS.sa.rank(per=1000).sa.plot(),
    "rates": lambda: INFANTS.sa.rates(per=1000).sa.plot(),
    "ratios": lambda: INFANTS.sa.rate_ratio(method="robust").sa.plot(),
    "scan": lambda: INFANTS.sa.scan(max_share=0.2).sa.plot(),
    "space-time": lambda: COUNTIES.sa.smooth(COUNTS, time="year", at="all", spatial=True).sa.plot(),
    "spatial": lambda: INFANTS.sa.smooth(per=1000, spatial=True).sa.plot("sm"),
    "survey": survey,
    "trends": trends,
    "variation": lambda: INFANTS.sa.chisq("SID74", "BIR74").sa.plot(kind="funnel"),
}


def save(figure, path: Path) -> None:
    """Write a PNG of at most 800 pixels across and 128 colours, to keep the repository small."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=min(90, 800 / figure.get_figwidth()), bbox_inches="tight")
    picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    # Averaging with its neighbours leaves the paper slightly grey.
    picture.putpalette([255 if level > 252 else level for level in picture.getpalette()])
    picture.save(path, optimize=True)
    plt.close(figure)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    for name in sys.argv[1:] or PICTURES:
        save(PICTURES[name]().figure, Path(__file__).with_name("pictures") / f"{name}.png")
