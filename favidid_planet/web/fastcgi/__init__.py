"""Running under mod_fcgid. `hosting/fastcgi.py` switches that on and off."""
