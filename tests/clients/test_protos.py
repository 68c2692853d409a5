import subprocess
import sys
from pathlib import Path

from google.protobuf.descriptor_pb2 import FileDescriptorSet

ROOT = Path(__file__).parents[2]


def test_the_exported_definitions_compile_with_no_other_folder(tmp_path):
    subprocess.run([sys.executable, ROOT / "proto/generate.py", "--export", tmp_path], check=True)
    compiled = FileDescriptorSet.FromString((tmp_path / "corridors.binpb").read_bytes())
    imported = {file.name for file in compiled.file if not file.name.startswith("google/protobuf/")}
    assert imported <= {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.proto")}
    services = {service.name for file in compiled.file for service in file.service}
    assert services == {"GraphBuilder", "Histories", "Operations", "Results", "Solver"}
