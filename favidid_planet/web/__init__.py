"""HTTP. Only `extension` imports Flask; all else is plain WSGI."""
