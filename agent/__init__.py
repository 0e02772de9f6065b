"""causewatch: learn how telemetry channels drive each other, and name the one at fault."""
