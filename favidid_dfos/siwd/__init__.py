"""Sign In With DFOS: the challenge and its proof, and the local signer."""
