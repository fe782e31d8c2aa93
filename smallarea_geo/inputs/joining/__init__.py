"""The steps of `join_counts`: read each table, agree on age bands and areas, add up."""
