"""The encodings and the signed envelope that all of DFOS shares, in both of its generations."""
