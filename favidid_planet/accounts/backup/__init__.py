"""Backups: making one, and restoring one. `store/backup_file.py` has the format."""
