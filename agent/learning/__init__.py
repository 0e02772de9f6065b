"""Normal history in, a model out: which channels predict which, and how well."""
