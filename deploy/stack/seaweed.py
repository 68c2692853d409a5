"""SeaweedFS, a real S3 server, on loopback."""

import json
import secrets
import shutil
import sysconfig
import tempfile
from pathlib import Path

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from deploy.stack.processes import Process, free_port


class Seaweed(Process):
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.sockets = Path(tempfile.mkdtemp(prefix="weed"))  # a socket's path must be short
        keys = {"accessKey": "corridors", "secretKey": secrets.token_hex(16)}
        actions = ["Admin", "Read", "Write", "List", "Tagging"]
        identity = {"name": "corridors", "credentials": [keys], "actions": actions}
        (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        ports = _ports(folder / "ports.json")
        self.endpoint = f"http://127.0.0.1:{ports['s3.port']}"
        command = [
            Path(sysconfig.get_path("scripts"), "weed"),
            *("server", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
            *("-master.telemetry=false", "-master.volumeSizeLimitMB=256"),
            *("-volume.max=1000", "-volume.preStopSeconds=0"),
            *("-s3", f"-s3.config={folder}/s3.json", "-s3.port.iceberg=0", "-s3.port.lance=0"),
            f"-filer.localSocket={self.sockets}/filer",
            f"-s3.localSocket={self.sockets}/s3",
            *(f"-{name}={port}" for name, port in ports.items()),
        ]
        env = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": keys["accessKey"],
            "AWS_SECRET_ACCESS_KEY": keys["secretKey"],
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        super().__init__(command, folder.parent / "seaweedfs.log", env)
        self.s3 = boto3.Session(keys["accessKey"], keys["secretKey"]).client(
            "s3",
            "us-east-1",
            endpoint_url=self.endpoint,
            config=Config(s3={"addressing_style": "path"}, retries={"total_max_attempts": 1}),
        )

    def wait_until_ready(self) -> None:
        self.wait_until(self._takes_writes)

    def bucket(self) -> str:
        """A place of one's own. Each real bucket would cost SeaweedFS several volumes."""
        return f"s3://corridors/{secrets.token_hex(6)}"

    def close(self, seconds: float = 60) -> None:
        self.stop(seconds)
        shutil.rmtree(self.sockets, ignore_errors=True)

    def _takes_writes(self) -> bool:
        try:
            if not self.s3.list_buckets()["Buckets"]:
                self.s3.create_bucket(Bucket="corridors")
            self.s3.put_object(Bucket="corridors", Key="ready", Body=b"ready")
        except (BotoCoreError, ClientError):
            return False
        return True


def _ports(record: Path) -> dict[str, int]:
    """SeaweedFS keeps its addresses with its data, so a folder keeps its ports."""
    if not record.exists():
        parts = ("master", "volume", "filer", "s3")
        ports = {f"{part}.port{kind}": free_port() for part in parts for kind in ("", ".grpc")}
        record.write_text(json.dumps(ports))
    return dict(json.loads(record.read_text()))
