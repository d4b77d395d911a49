"""The files and the target runners of irace 4 (López-Ibáñez and others, 2016)."""
