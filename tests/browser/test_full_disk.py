import pytest

from tests.rig.browser import look, put_page
from tests.rig.full_disk import on_a_small_disk
from tests.rig.planet import Home
from tests.rig.servers import free_port


@pytest.mark.parametrize("is_fresh", [True, False])
def test_owner_downloads_a_backup_and_runs_the_doctor(visit, stack, tmp_path, is_fresh):
    port = free_port()
    site = Home(tmp_path / "planet").init(f"localhost:{port}")
    site.url, site.site = f"http://localhost:{port}", tmp_path
    put_page(site, "index.html")
    for _ in range(3):  # more than SQLite keeps in memory by default
        site.sql(
            "INSERT INTO log (created, event, source, detail) VALUES (strftime('%s'), 'old', '', hex(zeroblob(500000)))"
        )
    if not is_fresh:
        site.sql("CREATE TRIGGER age AFTER INSERT ON sessions BEGIN UPDATE sessions SET created = created - 601; END")
    disk = stack.enter_context(on_a_small_disk(port))
    olga = visit(site).join(site.owner_invite["url"], "Olga")
    olga.expected.append("status of 503")
    disk.fill()

    def send(button):
        olga.press(button)
        if not is_fresh:
            olga.press("Sign in as Olga")

    olga.open("admin/site")
    with olga.page.expect_download() as download:
        send("Download a backup")
    (copy := Home(tmp_path / "copy")).run("restore", download.value.path())
    assert list(copy.members()) == ["Olga"]
    olga.open("admin/doctor")
    send("Run the checks")
    look(olga, "doctor-full-disk", "database or disk is full")
