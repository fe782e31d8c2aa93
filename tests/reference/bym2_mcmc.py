"""Long Hamiltonian Monte Carlo runs of the BYM2 model, frozen in bym2_mcmc.json.

    python tests/reference/bym2_mcmc.py ../shared/data/scotland/scotland_lip.gpkg

Nothing here comes from the package: the neighbours are libpysal's, the spatial effect is built
from dense eigenvectors, and the chain samples the exact posterior. Only summaries are written.

Each standard deviation has an exponential prior with P(sd > 1) = 0.01, the spatial share is
uniform, and the fixed effects are flat.
"""

import json
import sys
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
from libpysal.examples import get_path
from libpysal.graph import Graph
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, gammaln

RATE = -np.log(0.01)
CHAINS, KEPT, WARM_UP = 4, 25_000, 2_000


def spatial_basis(layer):
    """A matrix that turns independent normals into the scaled, constrained CAR effect."""
    links = (Graph.build_contiguity(layer, rook=False).sparse.toarray() > 0).astype(float)
    count, component = connected_components(links)
    columns = []
    for members in (np.flatnonzero(component == number) for number in range(count)):
        within = links[np.ix_(members, members)]
        values, vectors = np.linalg.eigh(np.diag(within.sum(axis=1)) - within)
        root = vectors[:, 1:] / np.sqrt(values[1:]) if len(members) > 1 else np.ones((1, 1))
        block = np.zeros((len(layer), root.shape[1]))
        block[members] = root / np.exp(np.log((root**2).sum(axis=1)).mean() / 2)
        columns.append(block)
    return np.hstack(columns)


def poisson(cases, expected):
    def likelihood(predictor):
        mean = expected * np.exp(predictor)
        return cases @ predictor - mean.sum(), cases - mean

    return likelihood


def censored_binomial(cases, trials, below):
    """Binomial counts, of which those under `below` are known only to be so."""
    hidden, small = cases < below, np.arange(below)[:, None]
    log_choose = gammaln(trials + 1) - gammaln(small + 1) - gammaln(trials - small + 1)

    def likelihood(predictor):
        terms = (log_choose + small * predictor)[:, hidden]
        log_sum = np.logaddexp.reduce(terms)
        counts = cases.copy()
        counts[hidden] = (small * np.exp(terms - log_sum)).sum(axis=0)
        value = cases[~hidden] @ predictor[~hidden] + log_sum.sum()
        return value - trials @ np.logaddexp(0, predictor), counts - trials * expit(predictor)

    return likelihood


def posterior(likelihood, design, basis, parents):
    """The log density, its gradient and the predictor; and the number of parameters.

    The parameters are log sd, logit share, log parent sd, and then the coefficients of the design,
    the basis, the areas and the parents.
    """
    blocks = [design, basis, np.eye(len(design)), parents]
    matrix = np.hstack(blocks)
    kind = np.repeat(np.arange(4), [block.shape[1] for block in blocks])
    is_random = kind > 0

    def density(point):
        sd, share, parent_sd = np.exp(point[0]), expit(point[1]), np.exp(point[2])
        scale = np.array([1, sd * np.sqrt(share), sd * np.sqrt(1 - share), parent_sd])[kind]
        effects, random = point[3:] * scale, point[3:] * is_random
        predictor = matrix @ effects
        value, score = likelihood(predictor)
        pull = score @ matrix
        _, spatial, own, parent = np.bincount(kind, pull * effects, 4)
        value += point[0] + point[2] - RATE * (sd + parent_sd) + np.log(share * (1 - share))
        slopes = [
            spatial + own + 1 - RATE * sd,
            (spatial * (1 - share) - own * share) / 2 + 1 - 2 * share,
            parent + 1 - RATE * parent_sd,
        ]
        gradient = np.concatenate([slopes, pull * scale - random])
        return value - random @ random / 2, gradient, predictor

    return density, 3 + len(kind)


def run_chain(density, start, kept, rng):
    """Draws of the sd, the share and the predictor. Step and scales are tuned in the warm-up."""
    point, state = start, density(start)
    scales, step, history, draws = np.ones(len(start)), 0.02, [], []
    for iteration in range(WARM_UP + kept):
        momentum = rng.standard_normal(len(point))
        energy = momentum @ momentum / 2 - state[0]
        moved, new, stride = point, state, step * rng.uniform(0.5, 1.5) * scales
        for _ in range(rng.integers(10, 30)):
            momentum = momentum + stride / 2 * new[1]
            moved = moved + stride * momentum
            new = density(moved)
            momentum = momentum + stride / 2 * new[1]
        chance = np.nan_to_num(np.exp(np.minimum(0, energy + new[0] - momentum @ momentum / 2)))
        if rng.random() < chance:
            point, state = moved, new
        if iteration >= WARM_UP:
            draws.append([np.exp(point[0]), expit(point[1]), *state[2]])
            continue
        step *= np.exp(0.05 * (chance - 0.85))
        history.append(point)
        if iteration in (400, 1200):
            scales = np.std(history[iteration // 3 :], axis=0)
    return np.array(draws)


def effective_size(chains, batches=25):
    """The smallest effective sample size of any quantity, from the means of long batches."""
    means = chains.reshape(len(chains) * batches, -1, chains.shape[-1]).mean(axis=1)
    return (len(means) * chains.var(axis=(0, 1)) / means.var(axis=0, ddof=1)).min()


def sample(layer, likelihood, *, covariates=(), parent=None, link=np.exp, intercept=0, kept=KEPT):
    """Posterior summaries of link(predictor), in the layer's order."""
    began = time.process_time()
    design = np.column_stack([np.ones(len(layer)), *(c - c.mean() for c in covariates)])
    parents = np.empty((len(layer), 0)) if parent is None else parent[:, None] == np.unique(parent)
    density, size = posterior(likelihood, design, spatial_basis(layer), parents)
    start = np.concatenate([[-1, 0, -2, intercept], np.zeros(size - 4)])
    with np.errstate(all="ignore"):  # a path that diverges is rejected
        seeds = map(np.random.default_rng, range(CHAINS))
        chains = np.array([run_chain(density, start, kept, rng) for rng in seeds])
    draws = chains.reshape(-1, chains.shape[-1])
    values = link(draws[:, 2:])
    low, high = np.quantile(values, [0.025, 0.975], axis=0)
    summaries = {"mean": values.mean(axis=0), "low": low, "high": high}
    return {
        "draws": len(draws),
        "effective_draws": round(effective_size(chains)),
        "cpu_seconds": round(time.process_time() - began, 1),
        "sd": round(draws[:, 0].mean(), 4),
        "share": round(draws[:, 1].mean(), 4),
        **{name: [float(f"{x:.4g}") for x in numbers] for name, numbers in summaries.items()},
    }


def scotland(path, covariate=False, kept=KEPT):
    layer = gpd.read_file(path)
    likelihood = poisson(layer["cases"].to_numpy(float), layer["expected"].to_numpy())
    covariates = [layer["AFF"].to_numpy()] if covariate else []
    return sample(layer, likelihood, covariates=covariates, kept=kept)


def north_carolina():
    """Sudden infant deaths of 1974-78: as they are, and with the counts under 5 hidden."""
    layer = gpd.read_file(get_path("sids2.shp"))
    deaths, births = layer["SID74"].to_numpy(float), layer["BIR74"].to_numpy(float)
    return {
        "north_carolina": sample(layer, poisson(deaths, births), intercept=-6),
        "north_carolina_censored": sample(
            layer,
            censored_binomial(deaths, births, below=5),
            covariates=[layer["NWBIR74"].to_numpy() / births],
            parent=np.floor(layer.bounds["minx"].to_numpy()),  # strips a degree wide
            link=expit,
            intercept=-6,
        ),
    }


if __name__ == "__main__":
    runs = {
        "scotland": scotland(sys.argv[1]),
        "scotland_covariate": scotland(sys.argv[1], covariate=True),
        **north_carolina(),
    }
    lines = (f"{json.dumps(name)}: {json.dumps(run)}" for name, run in runs.items())
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
