"""The site configuration, one module per section."""
