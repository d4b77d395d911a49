"""Running a method: random streams, the sample table, and the drivers that fill it. Private."""
