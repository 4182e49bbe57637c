"""The largest files that an owner can upload, in bytes. They stand apart, since the table of routes needs them."""

BACKUP = 512 * 2**20
MEMBER_LIST = 16 * 2**20
LOGO = 2 * 2**20
