"""One module for each verb, named after it, whose ``describe(part)`` puts a result into words."""
