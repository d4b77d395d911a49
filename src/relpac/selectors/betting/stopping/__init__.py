"""What proves: the stopping rules. They hold whatever is sampled, and whatever is bet."""
