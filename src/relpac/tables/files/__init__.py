"""The one place that reads users' files. What is ambiguous is refused, naming the line."""
