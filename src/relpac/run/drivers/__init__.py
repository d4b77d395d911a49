"""Drivers fill the cells of the sample table. Each works through `interface.Run`."""
