"""The pages: signing in, the account and the admin page. `table.py` lists them, and `access.py` guards them."""
