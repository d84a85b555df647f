"""A real Kafka broker on loopback, for tests and benchmarks."""

import os
import shutil
import socket
import subprocess
import time
import uuid
from pathlib import Path

from postgres import closed_port, missing

JARS = Path(os.environ.get("RANDBF_KAFKA", Path(__file__).parent.parent / ".tools/kafka/lib"))
# For the listener that wants a login.
USER, PASSWORD = "tester", "k4fka-s3cr3t"


class Kafka:
    """One broker that is its own controller. Use it as a context manager."""

    def __init__(self, folder, quick_start=True):
        if not shutil.which("java") or not list(JARS.glob("kafka_*.jar")):
            missing("needs Java, and Kafka's jars: `make test-services` fetches them with Maven")
        self._folder = Path(folder)
        self._java = ["java", "-Xmx512m", "-XX:+UseSerialGC", "-cp", f"{JARS}/*"]
        self._java[1:1] = ["-XX:TieredStopAtLevel=1"] * quick_start
        ports = set()
        while len(ports) < 3:
            ports.add(closed_port())
        self.address, self.login_address, self._controller = (f"127.0.0.1:{n}" for n in ports)

    def __enter__(self):
        login = (
            "org.apache.kafka.common.security.plain.PlainLoginModule required "
            f'user_{USER}="{PASSWORD}";'
        )
        any_token = (
            "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker";'
        )
        listeners = f"PLAINTEXT://{self.address},SASL_PLAINTEXT://{self.login_address}"
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{self._controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{self._controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
            "SASL_PLAINTEXT:SASL_PLAINTEXT",
            "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
            "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": any_token,
            "listener.name.sasl_plaintext.plain.sasl.jaas.config": login,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "allow.everyone.if.no.acl.found": "true",
            "log.dirs": self._folder / "data",
            "log.cleaner.enable": "false",
            "auto.create.topics.enable": "false",
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
        }
        self._folder.mkdir(parents=True, exist_ok=True)
        self._config = self._folder / "server.properties"
        self._config.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        words = ["format", "--cluster-id", uuid.uuid4().hex[:21] + "A", "--config", self._config]
        subprocess.run(
            [*self._java, "kafka.tools.StorageTool", *words], check=True, capture_output=True
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self._folder / "log").open("a") as log:
            command = [*self._java, "kafka.Kafka", self._config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        host, port = self.address.split(":")
        deadline = time.monotonic() + 180
        while self._process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex((host, int(port))) == 0:
                    return
            time.sleep(0.1)
        self.stop()
        raise AssertionError((self._folder / "log").read_text())

    def stop(self):
        """Stop at once, as in a crash."""
        self._process.kill()
        self._process.wait()

    def admin(self):
        from confluent_kafka.admin import AdminClient

        return AdminClient({"bootstrap.servers": self.address, "log_level": 0})

    def producer(self, **settings):
        from confluent_kafka import Producer

        own = {"bootstrap.servers": self.address, "log_level": 0, "enable.idempotence": True}
        return Producer(own | {key.replace("_", "."): value for key, value in settings.items()})

    def new_topic(self, partitions=1, name=None):
        from confluent_kafka.admin import NewTopic

        name, admin = name or f"edges-{uuid.uuid4().hex[:8]}", self.admin()
        admin.create_topics([NewTopic(name, partitions, 1)])[name].result()
        while len(admin.list_topics(name, 30).topics[name].partitions) < partitions:
            time.sleep(0.02)
        return name
