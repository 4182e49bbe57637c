"""The WordPress plugin, and its check of a session as one file for any PHP page."""
