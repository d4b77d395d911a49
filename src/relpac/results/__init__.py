"""What a run returns: the records, their sentences and tables, and the arms' names."""
