"""`Fit`: a fitted model as the user sees it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from smallarea_geo._choices import Posterior
from smallarea_geo._errors import InputError
from smallarea_geo._options import as_names, check_choice, check_true_or_false, check_whole
from smallarea_geo.fitting.checks import check_rows
from smallarea_geo.fitting.state import FitState
from smallarea_geo.models.areas.components import AreaModel

if TYPE_CHECKING:
    from smallarea_geo.outputs.summary import Summary

_MOST_DRAWS = 1_000_000  # these fix a probability to 0.0005, and more would only fill the memory


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, from `fit`. Give it to `rank`, `smooth` or `compare`.

    Where there are several models, the tables' indexes start with further levels: ``by`` for
    each ``by=`` value, and ``age`` for age-specific models.
    """

    __module__ = "smallarea_geo"

    _state: FitState

    @property
    def fixed(self) -> pd.DataFrame:
        """The fixed effects by term, with ``estimate`` and ``se``, on the scale of the link."""
        return self._table(
            lambda each: zip(each.terms(), *each.fixed_effects(), strict=True),
            ["term"],
            ["estimate", "se"],
        )

    @property
    def random(self) -> pd.DataFrame:
        """The random effects by level (``parent`` or ``area``) and term.

        ``sd`` is the standard deviation, ``corr`` the correlation with the level's intercept
        where that is estimated, and ``at_zero`` marks a variance that is estimated at zero.
        """
        table = self._table(AreaModel.spreads, ["level", "term"], ["sd", "corr"])
        return table.assign(at_zero=table["sd"] == 0)

    @property
    def loglik(self) -> float:
        """The log-likelihood with all its constants, summed over the models."""
        return float(sum(each.solution.loglik for each in self._components()))

    @property
    def converged(self) -> bool:
        """Did every search reach its optimum? A variance at zero is not a failure."""
        models = [each for group in self._state.groups for each in group.models()]
        return all(each.solution.converged for each in models)

    def summary(self) -> "Summary":
        """The model and its estimates in words and tables, as text or as HTML."""
        from smallarea_geo.fitting.summary import describe_fit

        return describe_fit(self._state, self.fixed, self.random, self.loglik, self.converged)

    def draws(
        self, n: int = 1000, *, posterior: Posterior = "joint", seed: int | None = None
    ) -> pd.DataFrame:
        """Posterior draws of each area's measure, on the scale of ``rank_est``.

        There is a row for each of the `n` draws, and a column for each area, labelled by the
        layer's index (after its ``by`` values, if any) and null if the area has no result. Draws
        come in mirrored pairs. `posterior` is as for `rank`, and `seed` is by default the fit's.
        With ``at="all"`` the labels start with the period, and an area's periods are drawn jointly.

        >>> import smallarea_geo as sa
        >>> draws = sa.datasets.north_carolina().sa.fit("SID74", "BIR74").draws(500)
        >>> draws.shape
        (500, 100)
        """
        state = self._state
        seed = state.request.seed if seed is None else seed
        check_draws(state, "n", n, posterior, seed, least=1)
        cells, names = zip(
            *state.periods if state.target.every_period else [(0, None)], strict=True
        )
        values = np.full((n, len(cells), len(state.flags)), np.nan)
        for group in state.groups:
            sizes, chunks = group.draws(n, seed, posterior)
            for end, chunk in zip(np.cumsum(sizes), chunks, strict=True):
                by_period = chunk.reshape(len(chunk), len(cells), -1)[:, cells]
                values[end - len(chunk) : end, :, group.rows] = by_period * state.multiplier
        # Chunks differ in their variances: shuffled, any run of rows is a fair sample.
        values = values[np.random.default_rng(seed).permutation(n)]
        layer, by = state.measured.layer, as_names(state.request.by)
        columns = layer.index
        if by:
            columns = pd.MultiIndex.from_arrays([*(layer[n] for n in by), columns.to_flat_index()])
        tables = [pd.DataFrame(each, columns=columns) for each in values.transpose(1, 0, 2)]
        if state.target.every_period:
            tables = [pd.concat(tables, axis=1, keys=names, names=[state.request.time_name])]
        return tables[0].rename_axis("draw")

    def check(
        self, draws: int = 1000, *, by_age: bool = False, seed: int | None = None
    ) -> pd.DataFrame:
        """Tests of the model against its data, a row for each.

        For ``iqr`` and ``skew``, new data are simulated `draws` times. The table has each of
        the areas' direct estimates as ``observed``, its mean in the simulations as
        ``replicated``, and a two-sided ``p``: under 0.05, the model does not reproduce it. With
        `by_age`, each band's own rates are checked in place of the combined measure.

        Straight lines through three or more periods add the row ``trend``: the scatter about
        them, as a multiple of what chance would give. The row ``outlier`` has the largest normal
        score of an area against what the others predict, among those that are smoothed much.
        A spatial model adds ``detached`` for islands and ``age_pattern`` for age bands: mean
        squared scores, which should be near 1. Published estimates add ``mean`` and ``zeros``.

        >>> import smallarea_geo as sa
        >>> checks = sa.datasets.north_carolina().sa.fit("SID74", "BIR74").check()
        >>> bool(checks.loc["iqr", "p"] > 0.05)
        True
        """
        state = self._state
        seed = state.request.seed if seed is None else seed
        check_draws(state, "draws", draws, "joint", seed, least=20)
        check_true_or_false(by_age=by_age)
        rows = list(check_rows(state, draws, seed, by_age))
        return _indexed(rows, ["statistic"], ["observed", "replicated", "p"])

    def __repr__(self) -> str:
        state = self._state
        areas = max(len(group.rows) for group in state.groups)
        outcome = f"log-likelihood {self.loglik:,.2f}" if self.converged else "NOT converged"
        return (
            f"<Fit: {state.model} {state.request.distribution} model, {areas:,} areas, {outcome}>"
        )

    def _components(self) -> list[AreaModel]:
        return [each for group in self._state.groups for each in group.components]

    def _table(
        self, read: Callable[[AreaModel], Iterable[tuple]], index: list[str], columns: list[str]
    ) -> pd.DataFrame:
        rows = [
            (group.by, each.label, *row)
            for group in self._state.groups
            for each in group.reported(self._state.request.spatial)
            for row in read(each)
        ]
        return _indexed(rows, index, columns)


def _indexed(rows: list[tuple], index: list[str], columns: list[str]) -> pd.DataFrame:
    """A table whose index starts with ``by`` and ``age`` where those are in use."""
    table = pd.DataFrame(rows, columns=["by", "age", *index, *columns])
    keys = [*(name for name in ("by", "age") if (table[name] != "").any()), *index]
    if len(keys) == 1:
        return table.set_index(keys)[columns]
    # Levels in their own order keep the index sorted, so partial look-ups do not warn.
    codes, levels = zip(*(pd.factorize(table[key]) for key in keys), strict=True)
    return table[columns].set_axis(pd.MultiIndex(levels, codes, names=keys))


def check_draws(
    state: FitState, option: str, draws: int, posterior: Posterior, seed: int, least: int
) -> None:
    """Refuse a bad number of draws, kind of posterior or seed."""
    check_whole(option, draws, least)
    if draws > _MOST_DRAWS:
        raise InputError(f"{option}={draws} is too many: give at most {_MOST_DRAWS:,}.")
    check_whole("seed", seed, 0)
    check_choice("posterior", posterior, Posterior)
    if posterior != "joint" and state.request.tails == "heavy":
        raise InputError("A model with tails='heavy' has only joint draws. Leave out posterior=.")
    if posterior != "joint" and state.target.every_period:
        raise InputError("at='all' draws the periods jointly. Leave out posterior=.")
    if posterior != "joint" and state.request.spatial:
        raise InputError(
            "posterior='independent' would lose the likeness of neighbours, so a model with "
            "spatial=True has only joint draws. Leave out posterior=."
        )
