"""The sample table: a column for each arm, and what fixes each cell's stream and instance."""
