"""The command skips imports that it does not need, and no others."""

import base64
import json
import os
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from pyiceberg.catalog import load_catalog

import randbf
from kafka_broker import Kafka
from object_stores import s3_environment, use_environment
from read.topics import as_json
from support import ROWS, answers, spawn, table


def test_a_local_job_loads_no_optional_package(edges, out):
    script = (
        "import sys; from randbf._cli.main import main; main(sys.argv[1:], owns_process=True); "
        "print({'boto3', 'pandas'} & sys.modules.keys()); import boto3, pandas, scipy"
    )
    command = [sys.executable, "-c", script, "run", edges, "-o", out, "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "set()\n"), done.stderr


@pytest.mark.service
@pytest.mark.parametrize("kind", ["glue", "dynamodb"])
def test_a_catalog_on_aws(kind, endpoint, bucket, out):
    settings = {"type": kind, "warehouse": f"s3://{bucket.name}", "s3.endpoint": endpoint}
    catalog = load_catalog("aws", **settings)
    catalog.create_namespace(kind)
    catalog.create_table((kind, "edges"), table().schema)
    if kind == "glue":  # pyiceberg cannot commit to DynamoDB.
        catalog.load_table((kind, "edges")).append(table())
    named = {
        f"PYICEBERG_CATALOG__AWS__{k.upper().replace('.', '__')}": v for k, v in settings.items()
    }
    done = spawn("run", f"iceberg://aws/{kind}.edges", "-o", out, env=os.environ | named)
    assert "boto3" not in done.stderr
    assert done.returncode == 0, done.stderr
    if kind == "glue":
        assert answers(out) == answers(randbf.solve_table(table()))


@pytest.mark.engine
def test_a_catalog_that_signs_its_requests(seaweedfs, monkeypatch, out):
    catalog = seaweedfs.new_catalog(monkeypatch)
    catalog.create_namespace("sales")
    catalog.create_table("sales.edges", table().schema).append(table())
    done = spawn("run", "iceberg://rest/sales.edges", "-o", out)
    assert done.returncode == 0, done.stderr
    assert answers(out) == answers(randbf.solve_table(table()))


class TokenService(BaseHTTPRequestHandler):
    """Answers as AWS's STS does to GetWebIdentityToken, with a token that is not signed."""

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        claims = {"sub": "tester", "iat": int(time.time()) - 60, "exp": int(time.time()) + 3600}
        parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
        token = "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)
        fields = (
            f"<WebIdentityToken>{token}</WebIdentityToken><Expiration>{claims['exp']}</Expiration>"
        )
        self.send_response(200)
        self.end_headers()
        result = f"<GetWebIdentityTokenResult>{fields}</GetWebIdentityTokenResult>"
        self.wfile.write(f"<Response>{result}</Response>".encode())


@pytest.mark.engine
def test_kafka_with_aws_iam(tmp_path, out, monkeypatch):
    settings = {
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.method": "oidc",
        "sasl.oauthbearer.metadata.authentication.type": "aws_iam",
        "sasl.oauthbearer.config": "region=us-east-1,audience=kafka",
    }
    flags = [f"--kafka={key}={value}" for key, value in settings.items()]
    with Kafka(tmp_path / "kafka") as broker, HTTPServer(("127.0.0.1", 0), TokenService) as stub:
        use_environment(monkeypatch, s3_environment(f"http://127.0.0.1:{stub.server_port}"))
        name, producer = broker.new_topic(), broker.producer()
        producer.produce(name, as_json(*ROWS))
        assert producer.flush(60) == 0
        threading.Thread(target=stub.serve_forever, daemon=True).start()
        done = spawn("watch", f"kafka://{broker.login_address}/{name}", "-o", out, "--once", *flags)
        stub.shutdown()
    assert done.returncode == 0, done.stderr
    assert answers(out) == answers(randbf.solve_table(table()))


def test_an_interrupt_that_a_finalizer_swallows_comes_again():
    program = """
import signal, time
from randbf._cli import process

class Swallows:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

process.interrupt_on_signals()
Swallows()
try:
    time.sleep(60)
except KeyboardInterrupt:
    time.sleep(0.7)  # Cleaning up is not interrupted.
    print("ended")
    process.end(0)
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ended.stdout, "Exception ignored" in ended.stderr) == ("ended\n", True)
