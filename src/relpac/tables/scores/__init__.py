"""From a table to each candidate's recorded scores."""
