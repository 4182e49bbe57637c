"""Signing in with an Ethereum or RSK wallet, by RIF DID Auth: a did:ethr as a member's key."""
