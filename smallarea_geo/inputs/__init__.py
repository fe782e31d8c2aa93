"""Tables, keys, age bands and standards, turned into checked arrays."""
