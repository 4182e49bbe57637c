"""RIF DID Auth: a did:ethr as a member's key. Loaded only when `methods` names did-auth."""
