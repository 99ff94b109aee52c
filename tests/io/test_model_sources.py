"""Compression, encodings, line ends, limits and paths, which both formats share."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from model_files import (
    BAKERY_LP,
    BAKERY_MPS,
    assert_reads_as,
    assert_refused,
    assert_same,
    bakery,
    read_text,
)

import pipm
from pipm.io import source

both_formats = pytest.mark.parametrize("text", [BAKERY_MPS, BAKERY_LP], ids=["mps", "lp"])
all_packers = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
ACCENTED = {"column_names": ["rye", "bun", "tärt€"]}


@both_formats
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_and_line_ends_across_chunks(
    tmp_path, monkeypatch, text, line_end, mark, encoding
):
    monkeypatch.setattr(source, "CHUNK_BYTES", 7)
    saved = mark + text.replace("tart", "tärt€").replace("\n", line_end)
    assert_reads_as(tmp_path, saved.encode(encoding), bakery(**ACCENTED))
    line = text[: text.index("1.5")].count("\n") + 1
    assert_refused(tmp_path, saved.replace("1.5", "1,5").encode(encoding), f"line {line}:")


@both_formats
def test_a_windows_code_page(tmp_path, text):
    saved = text.replace("tart", "tärt€").encode("cp1252")
    assert_reads_as(tmp_path, saved, bakery(**ACCENTED), "Windows-1252")


@both_formats
def test_no_break_spaces_and_the_dos_end_mark(tmp_path, text):
    assert_reads_as(tmp_path, text.replace(" ", "\xa0") + "\x1a", bakery())


@both_formats
@pytest.mark.parametrize("name", ["model.mps", "model.lp", "model.gz"])
def test_content_tells_the_format(tmp_path, text, name):
    problem, _ = read_text(tmp_path, "\n\n" + text, name)
    assert_same(problem, bakery())
    assert problem.name == "bakery"


@all_packers
def test_content_tells_the_compression(tmp_path, pack):
    data = BAKERY_MPS.encode("utf-16")
    assert_reads_as(tmp_path, pack(data), bakery())
    assert_reads_as(tmp_path, pack(data[:99]) + pack(data[99:]), bakery())


@all_packers
def test_damaged_compressed_files(tmp_path, pack):
    data = pack(BAKERY_MPS.encode())
    assert_refused(tmp_path, data[:-3], "truncated")
    assert_refused(tmp_path, data[:-6] + bytes([data[-6] ^ 1]) + data[-5:], "damaged")


@both_formats
def test_every_truncation_is_refused(tmp_path, text):
    for size in range(len(text) - 1):
        assert_refused(tmp_path, text[:size])


@pytest.mark.parametrize(
    ("data", "word"),
    [
        (b"", "empty"),
        (b" \r\n\n", "empty"),
        (b"ROWS\n N cost\nENDATA\n", "no variables"),
        (b"PK\x03\x04....", "zip"),
        (b"NAME\n\x7fELF\0\0", "line 2: a NUL"),
        (BAKERY_MPS.encode("utf-16")[:-1], "UTF-16"),
    ],
)
def test_files_that_hold_no_model(tmp_path, data, word):
    assert_refused(tmp_path, data, word)


def test_paths_that_cannot_be_read(tmp_path):
    for path in (tmp_path / "absent.mps", tmp_path, "a\0b", 3, None):
        with pytest.raises(pipm.InputError):
            pipm.read(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    data = gzip.compress(BAKERY_MPS.encode())
    threading.Thread(target=path.write_bytes, args=[data], daemon=True).start()
    assert_same(pipm.read(path), bakery())


def test_threads_read_independently(tmp_path):
    problems = [pipm.Problem(range(k, k + 3000)) for k in range(4)]
    paths = [tmp_path / f"{k}.mps" for k in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(pipm.write, problems, paths))
        for found, expected in zip(pool.map(pipm.read, paths), problems, strict=True):
            assert_same(found, expected, names=False)


def test_the_limit_on_size(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "SIZE_LIMIT", len(BAKERY_MPS) - 1)
    assert_refused(tmp_path, BAKERY_MPS, "size is over the limit")


READ_UNDER_A_CAP = """
import resource, sys, pipm
from pipm import read
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        read(path)
    except pipm.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
def test_huge_content_is_refused_under_a_memory_cap(tmp_path):
    fillings = {
        "line 5: the line is longer than": b"x",
        "times the packed size": b"*" * 99 + b"\n",
        "does not fit in the memory": b" x r 1 r 1\n",
    }
    paths = [tmp_path / f"{k}.gz" for k in range(len(fillings))]
    for path, filling in zip(paths, fillings.values(), strict=True):
        member = gzip.compress(filling * (2**20 // len(filling)))
        path.write_bytes(gzip.compress(b"NAME\nROWS\n E r\nCOLUMNS\n") + member * 2000)
    command = [sys.executable, "-c", READ_UNDER_A_CAP, *paths]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    for cause, message in zip(fillings, run.stdout.splitlines(), strict=True):
        assert cause in message
