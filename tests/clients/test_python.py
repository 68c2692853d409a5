import json
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

import grpc
import openpyxl
import pytest
import shapely

from corridors.inputs import load_study
from corridors_client import Client, ServiceError, Unavailable
from corridors_client.study_files import study_files
from corridors_client.v1 import results_pb2, results_pb2_grpc
from corridors_client.v1.study_pb2 import File
from deploy.stack.processes import free_port
from tests.support.remote import SMALL_COST, small_study
from tests.support.study_files import MAPS, TABLE, write_polygons, write_raster


def test_it_installs_alone_and_runs_a_study_from_its_path(single, tmp_path):
    uv, venv = Path(sysconfig.get_path("scripts"), "uv"), tmp_path / "venv"
    source, python = Path(__file__).parents[2] / "clients" / "python", venv / "bin" / "python"
    subprocess.run([uv, "venv", "--quiet", "--python", sys.executable, venv], check=True)
    subprocess.run([uv, "pip", "install", "--quiet", "--python", python, source], check=True)
    installed = {path.name.split("-")[0] for path in venv.glob("lib/*/site-packages/*.dist-info")}
    light = {"corridors_client", "grpcio", "protobuf", "googleapis_common_protos"}
    assert installed - {"typing_extensions"} == light
    program = "import sys, corridors_client as c\n"
    program += "c.Client(sys.argv[1]).solve(sys.argv[2]).download(sys.argv[3])"
    arguments = [single.address, small_study(tmp_path / "study"), tmp_path / "out"]
    subprocess.run([python, "-I", "-c", program, *arguments], check=True)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["cost"] == SMALL_COST


def awkward_table(folder):
    write_raster(folder / "tables" / "Maps" / "a, b.tif", MAPS)
    table = TABLE.replace(",", ";").replace("maps.tif", "maps\\A, B.tif")
    (folder / "tables" / "maps.csv").write_bytes(table.encode("utf-16"))
    return small_study(folder, maps={"table": "tables/maps.csv"})


def workbook(folder):
    write_raster(folder / "r&d.tif", MAPS)
    book = openpyxl.Workbook()
    for line in TABLE.replace("maps.tif", "r&d.tif").splitlines():
        book.active.append(line.split(","))
    book.save(folder / "maps.xlsx")
    return small_study(folder, maps={"table": "maps.xlsx"})


def pattern_and_shapefile(folder):
    for name in ("p_2000", "p_a_2010", "p_b_2010"):
        write_raster(folder / "maps [1]" / f"{name}.tif", MAPS[0])
    write_polygons(folder / "parks.shp", [shapely.box(0, 0, 1, 1)])
    maps = {"table": None, "pattern": "maps [1]/{species}_{scenario}_{period}.tif"}
    return small_study(folder, maps=maps, land={"protected": [{"path": "parks.shp"}]})


@pytest.mark.parametrize("write", [small_study, awkward_table, workbook, pattern_and_shapefile])
def test_it_sends_just_the_files_that_the_server_will_read(single, tmp_path, write):
    study = write(tmp_path)
    (tmp_path / "diary.txt").write_text("private")
    assert {*map(str.lower, study_files(study))} == {
        *map(str.lower, load_study(study).input_hashes())
    }
    assert single.client().solve(study).wait().plan.cost > 0


def test_it_leaves_the_maps_of_other_scenarios_at_home(tmp_path):
    table = "species,scenario,period,path,band\nP,historical,2000,maps.tif,1\n"
    for name in "ab":
        write_raster(tmp_path / f"{name}.tif", MAPS)
        table += f"P,{name},2010,{name}.tif,2\nP,{name},2020,{name}.tif,3\n"
    study = small_study(tmp_path, table=table, maps={"scenarios": "A"})
    assert {*study_files(study)} == {*load_study(study).input_hashes()}
    assert "b.tif" not in study_files(study)


def test_it_sends_nothing_from_outside_the_folder(tmp_path):
    outside = write_raster(tmp_path / "outside.tif", MAPS)
    land = {"protected": ["../outside.tif", str(outside)]}
    study = small_study(tmp_path / "study", maps={"pattern": "../{species}.tif"}, land=land)
    assert {*study_files(study)} == {"study.toml", "maps.csv", "maps.tif"}


def test_an_address_where_nothing_listens_is_an_error_that_says_so():
    with pytest.raises(Unavailable, match="check the address"):
        [*Client(f"127.0.0.1:{free_port()}", patience=0.2).runs()]


class Flaky(results_pb2_grpc.ResultsServicer):
    """Breaks off each download after three bytes."""

    content, path = b"0123456789", "maps/plan.tif"

    def GetResult(self, request, context):
        file = File(path=self.path, sha256=sha256(Flaky.content).hexdigest())
        return results_pb2.Result(name=request.name, files=[file])

    def DownloadFile(self, request, context):
        yield results_pb2.DownloadFileResponse(chunk=self.content[request.offset :][:3])
        if request.offset + 3 < len(self.content):
            # As a server that stops, and as gRPC reports a proxy whose server has died.
            if request.offset % 2:
                context.abort(grpc.StatusCode.UNAVAILABLE, "gone")
            context.abort(grpc.StatusCode.INTERNAL, "Received RST_STREAM with error code 2")


def test_a_download_resumes_and_is_whole_or_absent(tmp_path):
    server, flaky = grpc.server(ThreadPoolExecutor(2)), Flaky()
    results_pb2_grpc.add_ResultsServicer_to_server(flaky, server)
    client = Client(f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}")
    server.start()
    try:
        client.download("any", tmp_path / "out")
        assert (tmp_path / "out" / flaky.path).read_bytes() == flaky.content
        with pytest.raises(FileExistsError):
            client.download("any", tmp_path / "out")
        for flaky.content, flaky.path in ((b"damaged", "plan.tif"), (Flaky.content, "../../x")):
            with pytest.raises(ServiceError, match=r"its hash|not inside"):
                client.download("any", tmp_path / "bad")
            assert [*(tmp_path / "bad").iterdir()] == [] and not (tmp_path / "x").exists()
    finally:
        server.stop(0)
