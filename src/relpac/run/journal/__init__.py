"""The journal: a run's samples and latest summary, in one SQLite file."""
