"""What the plugin adds to the login's pages."""

from ...phrase import Phrase

LABELS = {
    ("notice", "plugin-installed"): Phrase("The plugin is installed. Now activate it in WordPress."),
    ("notice", "plugin-removed"): Phrase("The plugin was removed. Pages that it had closed are public now."),
    ("event", "plugin-installed"): Phrase("WordPress plugin installed"),
    ("event", "plugin-removed"): Phrase("WordPress plugin removed"),
    ("event", "php-on"): Phrase("PHP file switched on"),
    ("event", "php-off"): Phrase("PHP file switched off"),
    ("check", "wordpress"): Phrase("WordPress"),
}
