"""A running site over HTTP: its pages, API and metrics, their client, and the webhook."""
