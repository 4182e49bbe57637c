"""did:dfos identities as keys: signing in with them, and holding their chains."""
