"""A real S3 server and Google's storage emulator on loopback, for the fixtures `s3` and `gcs`.

Each server has an `environment` that names it and gives dummy credentials, so that no client looks
for a cloud or for its metadata address.
"""

import http.client
import importlib.util
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.request
import uuid
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer, ThreadingHTTPServer
from pathlib import Path

from postgres import closed_port, missing


def s3_environment(url):
    return {
        "AWS_ENDPOINT_URL": url,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }


def use_environment(patch, environment):
    """Replace all that the environment says of a cloud."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "GOOGLE_", "GCE_"))]:
        patch.delenv(name)
    for name, value in environment.items():
        patch.setenv(name, value)


class Server:
    """A child process that is ready once it can make a bucket. Use it as a context manager."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def __enter__(self):
        log = self.folder / "server.log"
        command = self.command()
        with open(log, "w") as stream:
            self.process = subprocess.Popen(command, stdout=stream, stderr=stream, cwd=self.folder)
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and self.process.poll() is None:
            with suppress(OSError):
                self.probe()
                return self
            time.sleep(0.2)
        self.__exit__()
        raise RuntimeError(f"{command[0]} did not start:\n{log.read_text()[-2000:]}")

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class SeaweedFS(Server):
    """Serves S3 at `url`, and an Iceberg REST catalog at `catalog_url`."""

    def command(self):
        tools = Path(sys.prefix).parent / ".tools" / "seaweedfs" / "bin"
        weed = shutil.which("weed", path=f"{tools}{os.pathsep}{os.environ['PATH']}")
        if not weed:
            missing("needs SeaweedFS: run `make test-engines`, or put `weed` on the PATH")
        names = [f"{part}.port" for part in ("master", "volume", "filer", "s3")]
        names += [*(f"{name}.grpc" for name in names), "s3.port.iceberg"]
        ports = dict(zip(names, _distinct_ports(len(names)), strict=True))
        self.url = f"http://127.0.0.1:{ports['s3.port']}"
        self.catalog_url = f"http://127.0.0.1:{ports['s3.port.iceberg']}"
        self.environment = s3_environment(self.url)
        user = {
            "name": "tester",
            "credentials": [{"accessKey": "dummy", "secretKey": "dummy"}],
            "actions": ["Admin", "Read", "Write", "List", "Tagging"],
        }
        (self.folder / "s3.json").write_text(json.dumps({"identities": [user]}))
        return [
            *(weed, "server", "-s3", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
            *("-master.telemetry=false", "-master.peers=none", "-dir=.", "-s3.config=s3.json"),
            # Each bucket takes several volumes.
            *("-volume.max=1000", "-master.volumeSizeLimitMB=1000"),
            *("-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"),
            *(f"-{name}={port}" for name, port in ports.items()),
        ]

    def new_bucket(self):
        """Return the URI of a new bucket."""
        name = uuid.uuid4().hex
        self._client().create_dir(name)
        return f"s3://{name}"

    def new_catalog(self, patch):
        """Return a pyiceberg catalog on a new table bucket. The environment names it `rest`."""
        import boto3
        from pyiceberg.catalog import load_catalog

        use_environment(patch, self.environment)
        bucket = f"tables-{uuid.uuid4().hex[:8]}"
        boto3.client("s3tables", endpoint_url=self.url).create_table_bucket(name=bucket)
        settings = {
            "uri": self.catalog_url,
            "warehouse": f"s3://{bucket}/",
            "prefix": bucket,
            "rest.sigv4-enabled": "true",
            "rest.signing-name": "s3",
            "rest.signing-region": "us-east-1",
            "s3.endpoint": self.url,
            "s3.region": "us-east-1",
            "s3.access-key-id": "dummy",
            "s3.secret-access-key": "dummy",
        }
        for name, value in settings.items():
            spelled = name.upper().replace(".", "__").replace("-", "_")
            patch.setenv(f"PYICEBERG_CATALOG__REST__{spelled}", value)
        return load_catalog("rest", **settings)

    def probe(self):
        with self._client().open_output_stream(f"{self.new_bucket()[5:]}/probe") as stream:
            stream.write(b"ready")

    def _client(self):
        from pyarrow import fs

        return fs.S3FileSystem(
            endpoint_override=self.url,
            access_key="dummy",
            secret_key="dummy",
            region="us-east-1",
            allow_bucket_creation=True,
            retry_strategy=fs.AwsStandardS3RetryStrategy(1),
        )


class GoogleEmulator(Server):
    def command(self):
        if not importlib.util.find_spec("gcp_storage_emulator"):
            missing("needs Google's storage emulator: pip install gcp-storage-emulator")
        self._tokens = HTTPServer(("127.0.0.1", 0), _TokenStub)
        threading.Thread(target=self._tokens.serve_forever, daemon=True).start()
        stub, port = f"127.0.0.1:{self._tokens.server_port}", closed_port()
        credentials = dict.fromkeys(("client_id", "client_secret", "refresh_token"), "dummy")
        credentials |= {"type": "authorized_user", "token_uri": f"http://{stub}/token"}
        (self.folder / "credentials.json").write_text(json.dumps(credentials))
        self.url = f"http://127.0.0.1:{port}"
        self.environment = {
            "CLOUD_STORAGE_EMULATOR_ENDPOINT": self.url,
            "GOOGLE_APPLICATION_CREDENTIALS": str(self.folder / "credentials.json"),
            "GCE_METADATA_ROOT": stub,
        }
        start = ["start", "--host=127.0.0.1", f"--port={port}", "--in-memory"]
        return [sys.executable, "-m", "gcp_storage_emulator", *start]

    def new_bucket(self):
        """Return the URI of a new bucket."""
        name = uuid.uuid4().hex
        body, headers = json.dumps({"name": name}).encode(), {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{self.url}/storage/v1/b", body, headers)
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()
        return f"gs://{name}"

    probe = new_bucket

    def __exit__(self, *_):
        super().__exit__()
        self._tokens.shutdown()
        self._tokens.server_close()


class _TokenStub(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        token = {"access_token": "dummy", "id_token": "dummy", "token_type": "Bearer"}
        body = json.dumps(token | {"expires_in": 3600}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    """Stands before a store, and answers 503 while `fails(method, path)` holds."""

    def __init__(self, store_url):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.store, self.fails = store_url.removeprefix("http://"), lambda *_: False
        self.url = f"http://127.0.0.1:{self.server_port}"
        # What it does with S3's condition on a delete: "obeys", "ignores" or "refuses".
        self.condition = "obeys"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Relay(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def relay(self):
        body, dropped = self.read_body(), ["expect", "transfer-encoding"]
        if self.command == "DELETE" and self.server.condition == "ignores":
            dropped.append("if-match")
        sent = {name: value for name, value in self.headers.items() if name.lower() not in dropped}
        if self.server.fails(self.command, self.path):
            self.refuse(503, "SlowDown")
        elif self.server.condition == "refuses" and "If-Match" in sent and self.command == "DELETE":
            self.refuse(501, "NotImplemented")
        else:
            with closing(http.client.HTTPConnection(self.server.store)) as store:
                store.request(self.command, self.path, body, sent)
                answer = store.getresponse()
                self.answer(answer.status, dict(answer.headers), answer.read())

    def refuse(self, status, code):
        data = f"<Error><Code>{code}</Code><Message>Not now.</Message></Error>".encode()
        self.answer(status, {}, data)

    def answer(self, status, headers, data):
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(data)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else data)

    def read_body(self):
        if "chunked" not in self.headers.get("Transfer-Encoding", ""):
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b""
        while len(chunk := self.rfile.read(int(self.rfile.readline(), 16) + 2)) > 2:
            body += chunk[:-2]
        return body

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


def _distinct_ports(count):
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [listener.getsockname()[1] for listener in listeners]
    for listener in listeners:
        listener.close()
    return ports
