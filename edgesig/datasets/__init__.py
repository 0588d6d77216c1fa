"""Public data sets, split by person."""
