"""What DFOS adds to the zip."""

from pathlib import Path

from favidid_core.wire import DFOS_APP_PATH


def adjust(files: dict[str, bytes], site: str) -> None:
    """Add the rule that sends the app document's address to the Planet."""
    rules = Path(__file__).with_name("app_document.htaccess").read_text(encoding="utf-8")
    files[f"{site}{DFOS_APP_PATH[1:]}/.htaccess"] = rules.encode()
