"""HTTP. Only `extension` and `site` import Flask or Werkzeug; all else is plain WSGI."""
