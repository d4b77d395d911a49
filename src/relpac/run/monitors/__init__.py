"""What watches a run: the audit of its premises, the progress line, and the pace of both."""
