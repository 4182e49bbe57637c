"""Other ways to prove a DID. Each ends in the one admission, and loads only when it is switched on. No HTTP."""
