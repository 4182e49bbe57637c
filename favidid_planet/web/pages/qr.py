"""A link as a QR code."""

from __future__ import annotations


def as_image(link: str) -> str:
    """Return a link's QR code as a data: URL. It is always black on white, as not all cameras read the reverse."""
    import segno  # here, since most pages show no code

    return segno.make_qr(link, error="m").svg_data_uri(scale=5, border=4, dark="#000", light="#fff")
