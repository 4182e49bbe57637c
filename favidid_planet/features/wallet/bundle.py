"""What wallets need in the zip: Keccak."""

CRYPTO_MODULES = """
    __init__ Hash/__init__ Hash/keccak Hash/_keccak Util/__init__ Util/_bytes Util/_cpu_features
    Util/_cpuid_c Util/_file_system Util/_raw_api Util/_raw_api_ffi Util/_threads Util/_typing
"""
