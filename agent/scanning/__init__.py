"""The whole engine in one process, over tables: what `scan` and the Python API drive."""
