"""What the provider needs in the zip: RSA. Math/_IntegerNative stays out, as a fallback that is not constant-time."""

CRYPTO_MODULES = """
    __init__ PublicKey/__init__ PublicKey/RSA Random/__init__ Signature/__init__ Signature/pkcs1_15
    Math/__init__ Math/Numbers Math/Primality Math/_IntegerBase Math/_IntegerNat Math/_nat
    Util/__init__ Util/asn1 Util/number Util/_bytes Util/_cpu_features Util/_cpuid_c Util/_file_system Util/_raw_api
    Util/_raw_api_ffi Util/_typing
"""
