"""Evidence in, incidents out: which channel is the origin, and what kind of fault it has."""
