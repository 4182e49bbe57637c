"""Signed content: content chains, credentials, statements and Merkle proofs."""
