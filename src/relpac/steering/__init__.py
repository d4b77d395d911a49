"""The default methods' guesses. A bad guess costs samples, and never the guarantee."""
