"""Sign In With DFOS: a did:dfos identity as a member's key, and hosting of identity chains."""
