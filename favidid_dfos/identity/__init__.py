"""Identity chains: their operations, their verification, and what is derived from them."""
