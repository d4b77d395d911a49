"""Commands as arms."""
