"""What the agent keeps on disk: journals, checkpoints, models and incidents."""
