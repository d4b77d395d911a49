"""Timing commands: the warm-up and its caps, the ratios of mean times, and the report."""
