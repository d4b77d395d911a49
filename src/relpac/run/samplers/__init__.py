"""Calling the user's samplers. This is all that a worker needs."""
