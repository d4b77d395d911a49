"""All the code that looks inside a user's sampler. What it finds is a guess, and proves nothing."""
