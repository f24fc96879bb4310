"""Stores behind a real S3 API: moto's server, on loopback."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from fsspec.asyn import get_loop, sync

from hybridsize.engine import InputError
from hybridsize.sizing import open_result, run, verify
from hybridsize.sizing.search.base import search_of
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.lock import writing
from tests.sizing.portfolios import interrupt, same_results, villages_with_files
from tests.sizing.stores import keep_few_results, tiny
from tests.support import cli

s3fs = pytest.importorskip("s3fs")
server = pytest.importorskip("moto.server")
pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """No credentials yet, and nowhere to look for any."""
    moto = server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "FSSPEC_")) or name.upper().endswith("_PROXY"):
            monkeypatch.delenv(name)
    for name in (
        "AWS_CONFIG_FILE",
        "AWS_SHARED_CREDENTIALS_FILE",
        "BOTO_CONFIG",
        "FSSPEC_CONFIG_DIR",
    ):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{moto.get_host_and_port()[1]}")
    monkeypatch.setattr("fsspec.config.conf", {})
    monkeypatch.setattr("fsspec.spec.conf", {}, raising=False)
    s3fs.S3FileSystem.clear_instance_cache()
    opened, connect = [], s3fs.S3FileSystem.set_session

    async def set_session(files, *given, **options):
        opened.append(files)
        return await connect(files, *given, **options)

    monkeypatch.setattr(s3fs.S3FileSystem, "set_session", set_session)
    yield
    for files in {id(files): files for files in opened}.values():  # s3fs leaves them open
        sync(get_loop(), files._s3.close)
    s3fs.S3FileSystem.clear_instance_cache()
    moto.stop()


@pytest.fixture
def bucket(s3, monkeypatch):
    """Credentials, and the empty bucket `plants`."""
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "testing")
    keep_few_results(monkeypatch)
    files = s3fs.S3FileSystem()
    files.mkdir("plants")
    yield files
    files.rm("plants", recursive=True)  # moto keeps its buckets from one server to the next


def test_no_url_is_a_pattern(bucket):
    url = "s3://plants/run[1].zarr"
    users = [f"plants/run1.zarr/{key}" for key in ("zarr.json", "lpsp/c.0", "done/writer.json")]
    users += ["plants/run[1].zarr.bak/lpsp/c.0"]
    for key in users:
        bucket.pipe_file(key, b"mine")
    run(tiny("pso"), url)
    users.append("plants/run[1].zarr/best/choice.xlsx")
    bucket.pipe_file(users[-1], b"mine")

    result, local = run(tiny(), url, overwrite=True), run(tiny(), "local")
    assert [bucket.cat_file(key) for key in users] == [b"mine"] * 5
    assert result.cube.load().identical(local.cube.load())
    differing = set(Folder(url).listing()) ^ set(Folder("local").listing())
    assert differing == {"best/choice.xlsx", "done/writer.lock"}
    assert not verify(url)


@pytest.mark.parametrize("command", [("run", "bioethanol", "-o"), ("show",), ("verify",)])
def test_missing_credentials_are_named(s3, command):
    outcome = cli(*command, "s3://plants/out.zarr")
    assert outcome.exit_code == 2
    assert "AWS_ACCESS_KEY_ID" in outcome.stderr


def test_a_missing_bucket_is_named_and_nothing_is_said_to_be_kept(bucket):
    with pytest.raises(InputError, match="bucket or folder does not exist") as caught:
        run(tiny(), "s3://plant/out.zarr")
    assert "kept" not in str(caught.value)


@pytest.mark.slow
def test_sites_resume_on_s3_and_find_their_data_files_again(bucket, tmp_path, monkeypatch):
    monkeypatch.setattr("hybridsize.sizing.runs.running.search_of", search_of)
    study, url = villages_with_files(tmp_path, "ab"), "s3://plants/sites.zarr"
    with pytest.raises(KeyboardInterrupt):
        run(study, url, workers=1, progress=interrupt)
    assert open_result(url).counts["pending"] == 1
    with writing(Folder(url)), pytest.raises(InputError, match="is being written by"):
        run(study, url, workers=1)

    run(study, url, workers=1)
    result = open_result(url)
    same_results(result, run(study, "local.zarr", workers=1))
    assert not bucket.glob("plants/sites.zarr/done/journal*")
    assert run(result.site("b"), "b.zarr").best["npc"].item() == result.best["npc"].sel(site="b")


HUT = """
series.load = { generator = "household", days = 1 }
dispatch.strategy = "load_following"
economics = { model = "discounted", years = 10, discount_rate = 0.05 }

[components.d]
type = "generator"
size_kw = 20
fuel_per_kwh = 0.25
fuel_price = 1
price_per_kw = 500
"""
# The command as it is, but it waits for a signal once the store has been started.
WAITING_DRIVER = """
import time
from hybridsize.cli import main, progress
progress.Display.update = lambda *given: (print("started", flush=True), time.sleep(60))
main()
"""


@pytest.mark.slow
def test_after_ctrl_c_the_same_command_resumes_at_once(bucket, monkeypatch):
    monkeypatch.setattr("hybridsize.sizing.runs.running.search_of", search_of)
    Path("hut.toml").write_text(HUT)
    arguments = ["run", "hut.toml", "-o", "s3://plants/hut.zarr"]
    command = [sys.executable, "-c", WAITING_DRIVER, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"started"
        process.send_signal(signal.SIGINT)
        assert b"To resume, run the same command" in process.communicate(timeout=20)[1]
    outcome = cli(*arguments)
    assert outcome.exit_code == 0, outcome.stderr
    assert open_result(arguments[-1]).complete
