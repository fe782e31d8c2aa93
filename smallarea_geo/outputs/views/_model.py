"""A fitted model in words, for the summaries of the verbs that draw from one."""

from smallarea_geo.outputs.rows import ResultRows

_FAMILIES = {"poisson": "Poisson", "lognormal": "log-normal"}
_MODELS = {"spatial": "spatial (BYM2)", "space-time": "space-time (BYM2)"}
_TRENDS = {
    "linear": "with straight trends",
    "flexible": "with trends that bend",
    "mixed": "with trends that bend in some groups",
}
_DETAILS = {
    "parent": "with areas nested in {}",
    "covariates": "with covariates",
    "tails": "with {} tails",
    "standard": "adjusted to the {} standard",
    "at": "at time {}",
    "target": "for the outcome {}",
    "posterior": "with each level's effects drawn independently",
}


def model_words(part: ResultRows) -> str:
    """Such as ``the cross-sectional Poisson mixed model, with areas nested in STATE``."""
    settings = part.settings
    family = _FAMILIES.get(name := settings.get("family", ""), name)
    model = _MODELS.get(name := settings.get("model", ""), name)
    given = [text.format(settings[key]) for key, text in _DETAILS.items() if settings.get(key)]
    if trend := _TRENDS.get(settings.get("trend", "")):
        given.insert(0, trend)
    return ", ".join([" ".join(filter(None, ("the", model, family, "mixed model"))), *given])
