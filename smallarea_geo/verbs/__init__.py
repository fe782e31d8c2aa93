"""One file a verb: read the inputs, compute, label the columns."""
