"""Where tasks run: our own processes, a user's executor, or a Dask cluster."""
