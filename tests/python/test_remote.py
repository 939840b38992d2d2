"""Object storage, against moto behind a faulty proxy. Both listen on loopback, and the keys are dummies."""

import http.client
import io
import itertools
import ssl
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import boto3
import lpod
import pytest
import xarray as xr
from conftest import cube, make_tracks
from moto.server import ThreadedMotoServer

KEYS = {"AWS_ACCESS_KEY_ID": "DUMMYKEYID", "AWS_SECRET_ACCESS_KEY": "dummy-secret", "AWS_SESSION_TOKEN": "dummy-token"}


class Proxy(BaseHTTPRequestHandler):
    """As some real ones do, it marks the ETag as weak in replies to HEAD."""

    def do_GET(self):
        server, number = self.server, next(self.server.counter)
        server.seen.append((self.command, self.path, self.headers.get("Range")))
        server.before(self)
        if server.refusal:
            return self.reply(
                server.refusal, [], f"<Error><Code>{server.code}</Code>{dict(self.headers)}</Error>".encode()
            )
        if server.faulty and number % 7 == 3:
            return self.reply(503, [], b"")
        upstream = http.client.HTTPConnection("127.0.0.1", server.upstream)
        path = self.path + ("&max-keys=2" if "list-type" in self.path else "")
        upstream.request(self.command, path, headers={k: v for k, v in self.headers.items() if k.lower() != "host"})
        response = upstream.getresponse()
        mark = "W/" if self.command == "HEAD" else ""
        headers = [(name, mark * (name.lower() == "etag") + value) for name, value in response.getheaders()]
        self.reply(response.status, headers, response.read(), cut=server.faulty and number % 5 == 1)
        upstream.close()

    do_HEAD = do_GET

    def reply(self, status, headers, body, cut=False):
        self.send_response_only(status)
        for name, value in {"Content-Length": len(body), **{name.title(): value for name, value in headers}}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[: len(body) // 2] if cut else body)


@pytest.fixture
def s3(monkeypatch):
    for name, value in {**KEYS, "AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"}.items():
        monkeypatch.setenv(name, value)
    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    proxy = ThreadingHTTPServer(("127.0.0.1", 0), Proxy)
    proxy.upstream, proxy.counter, proxy.seen = moto.get_host_and_port()[1], itertools.count(), []
    proxy.faulty, proxy.refusal, proxy.before = False, None, lambda request: None
    proxy.code = "Unknown"
    proxy.url = f"http://127.0.0.1:{proxy.server_port}"
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    client = boto3.client("s3", endpoint_url=f"http://127.0.0.1:{proxy.upstream}")
    client.create_bucket(Bucket="archive")
    proxy.put = lambda key, body: client.put_object(Bucket="archive", Key=key, Body=body, ACL="public-read")
    proxy.delete = lambda key: client.delete_object(Bucket="archive", Key=key)
    threading.Thread(target=proxy.serve_forever, daemon=True).start()
    yield proxy
    proxy.shutdown()
    moto.stop()


def as_parquet(table):
    buffer = io.BytesIO()
    table.to_parquet(buffer, index=False)
    return buffer.getvalue()


def tables(result):
    return {path.relative_to(result.folder): path.read_bytes() for path in result.folder.rglob("*.parquet")}


def test_results_equal_the_local_ones_through_faults(cli, s3):
    (cli.folder / "local").mkdir()
    for number, count in enumerate([4000, 30, 30, 30, 30]):
        table = make_tracks(count, 50, seed=number)
        content = as_parquet(table.sort_values(["t", "id"]) if number == 2 else table)
        (cli.folder / f"local/{number}.parquet").write_bytes(content)
        s3.put(f"run 1/{number}.parquet", content)
    s3.put("run 1/_SUCCESS", b"")
    s3.faulty = True
    remote = cli.run("s3://archive/run 1")
    assert tables(remote) == tables(cli.run("local"))
    assert sum("continuation-token" in path for _, path, _ in s3.seen) >= 2
    assert all(asked for method, path, asked in s3.seen if method == "GET" and "list-type" not in path)
    stored = b"".join(path.read_bytes() for path in remote.folder.rglob("*") if path.is_file())
    assert not any(secret.encode() in stored for secret in KEYS.values())

    one = tables(cli.run("local/1.parquet"))
    assert tables(cli.run("s3://archive/run*/1.*")) == tables(cli.run(f"{s3.url}/archive/run%201/1.parquet")) == one


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, certificates are not taken from SSL_CERT_FILE")
def test_https_needs_a_trusted_certificate(cli, s3, monkeypatch):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
    extensions = " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
    subprocess.run((request + extensions).split(), check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("cert.pem", "key.pem")
    plain_accept = s3.get_request

    def accept():
        connection, address = plain_accept()
        return context.wrap_socket(connection, server_side=True), address

    s3.get_request = accept
    s3.put("secure.parquet", as_parquet(make_tracks()))
    url = s3.url.replace("http", "https") + "/archive/secure.parquet"
    assert "Check the connection" in cli.error(url) and s3.seen == []
    monkeypatch.setenv("SSL_CERT_FILE", "cert.pem")
    cli.run(url).assert_spectrum_of(cube(make_tracks(), "uvw"))


def test_a_changed_object_is_noticed_between_runs_and_within_one(cli, s3):
    first, second = (as_parquet(make_tracks(seed=seed)) for seed in (1, 2))
    s3.put("changing.parquet", first)
    cli.ok("run", "s3://archive/changing.parquet", "-o", "out")
    s3.put("changing.parquet", second)
    assert "has changed since it was read" in cli.call("run", "s3://archive/changing.parquet", "-o", "out").stderr
    s3.seen.clear()
    s3.before = lambda request: len(s3.seen) == 6 and s3.put("changing.parquet", first)
    assert "changed while lpod was reading it" in cli.error("s3://archive/changing.parquet")


def test_refusals_are_explained_without_credentials(cli, s3):
    assert "no input file at s3://archive/nothing" in cli.error("s3://archive/nothing")
    for s3.refusal, key, remedy in [(403, "a.parquet", "access denied"), (400, "", "Check the connection")]:
        message = cli.error(f"s3://archive/{key}")
        assert remedy in message and not any(secret in message for secret in KEYS.values())
    assert "hush" not in cli.error(f"{s3.url}/a.parquet?signature=hush")


@pytest.mark.parametrize(("status", "code"), [(400, "ExpiredToken"), (404, "NoSuchBucket"), (403, "AccessDenied")])
def test_a_refused_listing_keeps_its_name_and_is_asked_once(cli, s3, status, code):
    s3.refusal, s3.code = status, code
    assert code in cli.error("s3://archive/run/") and len(s3.seen) == 1


def test_folder_markers_and_odd_keys_are_passed_over(cli, s3):
    for key, body in [
        ("odd/Re=1.5/", b""),
        ("odd/logs//a.txt", b"x"),
        ("odd/Re=1.5/a.parquet", as_parquet(make_tracks())),
    ]:
        s3.put(key, body)
    cli.run("s3://archive/odd/").assert_spectrum_of(cube(make_tracks(), "uvw"))
    s3.put("odd//b.parquet", b"x")
    assert "odd//b.parquet has an empty part" in cli.error("s3://archive/odd/")


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store(cli, s3, version):
    velocities = cube(make_tracks(), "uvw")
    encoding = {"velocity": {"chunks": (5, 30, 3)} | ({"shards": (10, 30, 3)} if version == 3 else {})}
    xr.Dataset({"velocity": (["particle", "time", "axis"], velocities)}).to_zarr(
        "a.zarr", zarr_format=version, encoding=encoding
    )
    for path in filter(lambda path: path.is_file(), cli.folder.rglob("a.zarr/**/*")):
        s3.put(f"v{version}/{path.relative_to(cli.folder)}", path.read_bytes())
    assert tables(cli.run(f"s3://archive/v{version}/a.zarr")) == tables(cli.run("a.zarr"))
    cli.run(f"s3://archive/v{version}/").assert_spectrum_of(velocities)


def test_a_zarr_store_that_loses_a_chunk_during_a_run_stops_it(cli, s3):
    dataset = xr.Dataset({"velocity": (["particle", "time", "axis"], cube(make_tracks(), "uvw"))})
    dataset.to_zarr("a.zarr", zarr_format=2, encoding={"velocity": {"chunks": (4, 30, 3)}})
    for path in filter(lambda path: path.is_file(), cli.folder.rglob("a.zarr/**/*")):
        s3.put(str(path.relative_to(cli.folder)), path.read_bytes())
    s3.before = lambda request: request.path.endswith("0.0.0") and s3.delete("a.zarr/velocity/2.0.0")
    assert "changed" in cli.error("s3://archive/a.zarr")


def test_half_a_container_role_sends_no_request(cli, s3, monkeypatch):
    for name in KEYS:
        monkeypatch.delenv(name)
    # Were the client to fall back on instance metadata, it would ask the proxy.
    monkeypatch.setenv("AWS_METADATA_ENDPOINT", s3.url)
    monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", f"{s3.url}/credentials")
    assert "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE is not" in cli.error("s3://archive/a.parquet") and s3.seen == []


def test_a_compressed_file_is_read_from_a_bucket(cli, s3):
    make_tracks(40, 30).to_parquet("in.parquet")
    cli.ok("compress", "in.parquet", "-o", "in.lpod", "--position-error", "1%", "--velocity-error", "1%")
    s3.put("in.lpod", (cli.folder / "in.lpod").read_bytes())
    assert tables(cli.run("s3://archive/in.lpod")) == tables(cli.run("in.lpod"))
    assert lpod.CompressedTracks("s3://archive/in.lpod").track(7) == lpod.CompressedTracks("in.lpod").track(7)
