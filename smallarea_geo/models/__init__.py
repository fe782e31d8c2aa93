"""The mixed-model engine that every modelling verb shares. Arrays in, arrays out."""
