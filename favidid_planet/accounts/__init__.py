"""The rules: who is a member, who gets a session, and what is logged. No HTTP and no SQL."""
