"""The rules: who is a member, who gets a session, and what is written down. No HTTP and no SQL."""
