"""E-mail: signing in with a mailed code or link, invites and notices, and the outbox that sends them."""
