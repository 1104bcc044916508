import functools
import hashlib
import http.server
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pooch
import pytest

import fitkit as fk
from fitkit.data._download import fetch

CONTENT = b"day,n\n0,1\n"
HASH = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on loopback that holds `file.csv`, with an empty cache and no data folder."""
    (tmp_path / "file.csv").write_bytes(CONTENT)
    monkeypatch.delenv("FITKIT_DATA_DIR", raising=False)
    monkeypatch.setenv("FITKIT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        running.address = f"http://127.0.0.1:{running.server_port}/file.csv"
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


def stop(server):
    server.shutdown()
    server.server_close()


def test_a_download_is_cached(server):
    assert fetch("file.csv", server.address, HASH).read_bytes() == CONTENT
    stop(server)
    assert fetch("file.csv", server.address, HASH).read_bytes() == CONTENT


def test_a_download_logs_nothing_and_has_the_usual_rights(server, tmp_path, monkeypatch):
    records, handler = [], logging.Handler()
    handler.emit = records.append
    monkeypatch.setattr(pooch.get_logger(), "handlers", [handler])
    path = fetch("file.csv", server.address, HASH)
    assert path.stat().st_mode == (tmp_path / "file.csv").stat().st_mode
    pooch.get_logger().info("the user's own")
    assert [record.msg for record in records] == ["the user's own"]


def test_several_at_once_replace_a_partial_file(server, tmp_path):
    (folder := tmp_path / "cache" / "data").mkdir(parents=True)
    (folder / "file.csv").write_bytes(CONTENT[:4])
    with ThreadPoolExecutor(3) as pool:
        read = pool.map(lambda _: fetch("file.csv", server.address, HASH).read_bytes(), range(3))
        assert list(read) == [CONTENT] * 3
    assert [path.name for path in folder.iterdir()] == ["file.csv"]


def test_a_cache_that_cannot_be_written_is_done_without(server, tmp_path, monkeypatch):
    monkeypatch.setenv("FITKIT_CACHE_DIR", str(tmp_path / "file.csv"))
    assert fetch("file.csv", server.address, HASH).read_bytes() == CONTENT


def test_a_refusal_gives_the_servers_answer(server):
    with pytest.raises(fk.DataError, match="answered 404"):
        fetch("file.csv", server.address + ".gone", HASH)


def test_a_wrong_hash_is_refused_and_not_kept(server, tmp_path):
    with pytest.raises(fk.DataError, match="wrong hash"):
        fetch("file.csv", server.address, "0" * 64)
    assert not list((tmp_path / "cache").rglob("*.csv"))


def test_offline_the_message_gives_the_address_and_the_variable(server):
    stop(server)
    with pytest.raises(fk.DataError, match=f"{server.address}.*FITKIT_DATA_DIR"):
        fetch("file.csv", server.address, HASH)


def test_the_data_folder_is_used_instead_and_checked(server, tmp_path, monkeypatch):
    stop(server)
    monkeypatch.setenv("FITKIT_DATA_DIR", str(tmp_path))
    assert fetch("file.csv", server.address, HASH) == tmp_path / "file.csv"
    with pytest.raises(fk.DataError, match="not the published file"):
        fetch("file.csv", server.address, "0" * 64)
    with pytest.raises(fk.DataError, match=r"has no blowflies\.csv\. Save https://"):
        fk.datasets.load("nicholson-1954-adult")


def test_bundled_data():
    lynx = fk.datasets.load("lynx").to_frame()["lynx"]
    assert (len(lynx), lynx.index[0], lynx.idxmax(), lynx.max()) == (114, 1821, 1904, 6991)
    assert fk.datasets.load("dancona-fiume").to_frame()["share"].idxmax() == 1918
    assert [*fk.datasets.load("nicholson-1954-measurements")] == [
        "adult",
        "larval-50g",
        "larval-25g",
    ]
    assert "mean_days" in fk.datasets.load("insect-maturation")


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(fk.DataError, match="Did you mean 'lynx'"):
        fk.datasets.load("linx")


@pytest.mark.counts
@pytest.mark.parametrize(
    ("name", "rows", "start", "end", "period"),
    [
        ("nicholson-1954-adult", 138, 40, 314, 38.2),
        ("nicholson-1954-larval-50g", 111, 240, 460, 32.9),
        ("nicholson-1954-larval-25g", 111, 240, 460, 35.3),
        ("nicholson-1957", 361, 0, 720, 38.2),
    ],
)
def test_downloaded_series(name, rows, start, end, period):
    series = fk.datasets.load(name)
    assert (len(series), series.times[0], series.times[-1]) == (rows, start, end)
    assert fk.summarize(series.between(0, 460)).period == pytest.approx(period, rel=0.03)


@pytest.mark.counts
def test_quirks_of_the_downloaded_series():
    assert len(fk.datasets.load("nicholson-1954-adult", all_rows=True)) == 275
    frame = fk.datasets.load("nicholson-1957").to_frame()
    balance = (frame["emerging"] - frame["deaths"]).to_numpy()
    assert any((np.diff(frame["total"]) == side).all() for side in (balance[1:], balance[:-1]))
