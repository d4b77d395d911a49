"""From what a tool's format knows to the arguments that the user left out."""
