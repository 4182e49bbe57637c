"""What the tests stand on: a Planet in this process, real servers, and a signer that shares no code with ours."""
