"""Where tasks run: our own processes or threads, a user's executor, or a Dask cluster."""
