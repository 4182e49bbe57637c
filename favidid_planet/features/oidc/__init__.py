"""The OpenID Connect provider, with which other apps use this site's members."""
