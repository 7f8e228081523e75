"""The login, security headers, compression, the prefix and the log."""

import gzip
import json
import re

import pytest
from click.testing import CliRunner

from epinoise.cli import main
from epinoise.server.web import passwords

PASSWORD = "correct: horsé"


def add_user(path, name, password):
    return CliRunner().invoke(main, ["add-user", name, "--file", str(path)], input=f"{password}\n")


@pytest.fixture
def users(tmp_path):
    assert add_user(tmp_path / "users", "student1", PASSWORD).exit_code == 0
    return tmp_path / "users"


def test_the_file_holds_salted_hashes_and_is_private(users):
    add_user(users, "student2", PASSWORD)
    first, second = passwords.read_users(users).values()
    assert first != second and first.startswith("scrypt:") and "hors" not in users.read_text()
    assert users.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("name", "password"), [("a:b", PASSWORD), ("a\nb", PASSWORD), ("", PASSWORD), ("ab", "short")]
)
def test_a_bad_name_or_password_changes_nothing(users, name, password):
    before = users.read_bytes()
    assert add_user(users, name, password).exit_code == 2
    assert users.read_bytes() == before


def test_a_file_of_something_else_is_not_overwritten(tmp_path):
    (tmp_path / "notes").write_text("# mine\nstudent1:plain password\n")
    refused = add_user(tmp_path / "notes", "student2", PASSWORD)
    assert refused.exit_code == 2 and "Line 2" in refused.stderr and "plain" not in refused.stderr
    assert "student2" not in (tmp_path / "notes").read_text()


def test_the_login_guards_every_route_but_the_health_check(client_with, users):
    client = client_with(users=users, prefix="/x/")
    scenario = {"model": "cross-infection"}
    assert client.post("/x/api/v1/thresholds", json=scenario, auth=("student1", PASSWORD)).status_code == 200
    rules = {re.sub(r"<.*?>", "first", rule.rule) for rule in client.application.url_map.iter_rules()}
    assert {"/x/_dash-update-component", "/x/assets/first", "/x/api/v1/thresholds"} <= rules
    for path in rules | {"/", "/x/metrics", "/x/assets/healthz", "/x/healthz/../metrics", "/x/healthz/"}:
        for method in ("GET", "POST", "HEAD", "OPTIONS"):
            refused = client.open(path, method=method, json=scenario)
            assert (refused.status_code, refused.www_authenticate.type) == (401, "basic"), path
    assert client.get("/healthz").status_code == client.get("/x/healthz").status_code == 200
    assert "private" in client.get("/x/assets/logo.svg", auth=("student1", PASSWORD)).headers["Cache-Control"]


def test_only_the_right_password_gets_in_and_it_is_hashed_once(client_with, users, monkeypatch):
    client, hashed, matches = client_with(users=users), [], passwords.matches
    monkeypatch.setattr(passwords, "matches", lambda *given: hashed.append(given) or matches(*given))
    assert {client.get("/metrics", auth=("student1", PASSWORD)).status_code for _ in range(5)} == {200}
    assert len(hashed) == 1
    for auth in (("student1", "wrong"), ("student1", ""), ("nobody", PASSWORD)):
        assert client.get("/metrics", auth=auth).status_code == 401
    assert len(hashed) == 4
    for header in ("Basic", "Basic ***", "Basic /w==", "Bearer abc", 'Digest username="student1"'):
        assert client.get("/metrics", headers={"Authorization": header}).status_code == 401


def test_changes_to_the_file_apply_at_once(client_with, users):
    client = client_with(users=users)

    def status(password):
        return client.get("/metrics", auth=("student1", password)).status_code

    assert status(PASSWORD) == 200
    assert "Changed" in add_user(users, "student1", "another one").stdout
    assert (status(PASSWORD), status("another one")) == (401, 200)
    users.unlink()
    assert status("another one") == 401


def policy(response):
    parts = (part.split() for part in response.headers["Content-Security-Policy"].split(";"))
    return {name: sources for name, *sources in parts}


def test_every_reply_has_the_policy_and_only_listed_origins_may_frame(client, client_with):
    for response in (
        client.get("/"),
        client.get("/api/none"),
        client.post("/_page/first", json={"link": ""}),
    ):
        assert policy(response)["frame-ancestors"] == ["'none'"]
        assert all(re.match("'self'|'sha256-", source) for source in policy(response)["script-src"])
    listed = client_with(frame_origins=("https://lms.example.edu",)).get("/")
    assert policy(listed)["frame-ancestors"] == ["https://lms.example.edu"]


def test_replies_are_compressed_for_those_who_ask_and_assets_are_not_sent_twice(client):
    zipped = {"Accept-Encoding": "gzip"}
    sources = re.findall(r'<script src="(.*?)"', client.get("/").text)
    bundle = next(source for source in sources if "_dash-component-suites/dash/" in source)
    for path, body in (("/_page/first", {"link": ""}), ("/assets/page/requests.js", None), (bundle, None)):
        method = "POST" if body else "GET"
        packed = client.open(path, method=method, json=body, headers=zipped)
        assert gzip.decompress(packed.data) == client.open(path, method=method, json=body).data
    current = zipped | {
        "If-None-Match": client.get("/assets/page/requests.js", headers=zipped).headers["ETag"]
    }
    assert client.get("/assets/page/requests.js", headers=current).status_code == 304


@pytest.mark.parametrize(
    "path", ["/assets/../app.py", "/assets/%2e%2e/app.py", "/_dash-component-suites/os/path.py"]
)
def test_only_the_pages_own_files_are_served(client, path):
    response = client.get(path)
    assert response.status_code == 404 and list(response.json) == ["error"]


def test_a_prefix_moves_everything(client_with):
    client = client_with(prefix="/maths/epinoise/")
    assert client.get("/").location == client.get("/maths/epinoise").location == "/maths/epinoise/"
    assert client.post("/api/v1/thresholds", json={}).status_code == 404
    assert client.get("/maths/epinoise/api/v1/openapi.json").json["servers"] == [{"url": "/maths/epinoise"}]


def test_a_request_is_one_line_of_log_whatever_it_holds(client, capsys):
    client.get(
        '/a%0A{"status": 200}%0D%1B[31m%E2%80%A8?secret=1', headers={"X-Forwarded-For": '", "user": "root'}
    )
    (line,) = capsys.readouterr().err.splitlines()
    entry = json.loads(line)
    assert line.isascii() and line.isprintable() and "secret" not in line
    assert entry["path"].startswith('/a\n{"status": 200}') and "user" not in entry
