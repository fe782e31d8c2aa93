"""From a layer and options to a `Fit`, and from its draws to a verb's columns.

In order: `data` reads what is to be fitted; `groups` sorts it by ``by`` value and flags the areas;
`models` chooses and fits each group's models, with `trends` for periods; `state` runs those stages
and keeps their result; `checks` and `estimate_checks` set it beside the data, with `departures`
and `findings`; `result` and `summary` show it to the user; `alignment` finds the fit's areas in a
layer again, and `periods` its rows for each period; `draws` passes draws through a verb's tally,
and `age_rates` gives them a formula.
"""

__all__ = ["age_rates", "data", "draws", "periods", "result", "state"]
