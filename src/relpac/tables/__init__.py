"""From a file of recorded scores to each candidate's column, and to a verdict."""
