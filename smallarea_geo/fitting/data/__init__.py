"""What a model is fitted to.

In order: `options` checks the call; `counts` or `estimates` gives the observations, and `precision`
says what each estimate is worth; `offsets` allows for unlike rows that were added up; `count_notes`
says what was assumed of gaps, and `period_notes` what may pass for a trend; `target` settles the
period, outcome and age weights to estimate.
"""

__all__ = ["counts", "estimates", "offsets", "options", "period_notes", "target"]
