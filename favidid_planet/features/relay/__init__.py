"""The full DFOS relay for signed content. It builds on the feature `dfos`, and replaces its identity routes."""
