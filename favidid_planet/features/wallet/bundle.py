"""What wallets change in the zip."""

import re

_UNUSED = re.compile(r"favidid/lib/Crypto/(?!(__init__|Hash/(__init__|_?keccak)|Util/_\w+)\.(py|abi3\.so)$)")


def adjust(files: dict[str, bytes], site: str) -> None:
    """Leave out all of PyCryptodome but Keccak."""
    for name in list(filter(_UNUSED.match, files)):
        del files[name]
