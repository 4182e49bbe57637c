"""The HTTP API of relays: its messages, its clients, and the identity-only subset of a relay."""
