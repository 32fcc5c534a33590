"""Limits on what is read, and output that is whole or absent."""

import errno
import gzip
import os
import tracemalloc

import pytest

from sparsefr import resources
from sparsefr.errors import InputError
from sparsefr.formats import read, source, write
from sparsefr.formats.files import check_writable, replacing
from sparsefr.model import Cones, Problem
from tests.formats.helpers import CBF, SDPA, SEDUMI, mat, refusal, saved


@pytest.mark.parametrize(
    ("content", "variable"),
    [
        (SDPA.replace("2 = mDIM", "1000000000000"), "ROWS"),
        (SDPA.replace("2 = nBLOCK", "1e12"), "ORDER"),
        (SDPA.replace("2 -2 =", "2 -1e30 ="), "ORDER"),
        (CBF.replace("2 1\nF 2", "1000000000000 1\nF 1000000000000"), "ORDER"),
        (CBF.replace("HCOORD\n2", "HCOORD\n1000000000000"), "NONZEROS"),
        (CBF.replace("PSDCON\n1\n2", "PSDCON\n1\n1000000\nPSDVAR\n1\n1000000"), "ROWS"),
    ],
    ids=range(6),
)
def test_a_header_that_promises_too_much(tmp_path, content, variable):
    refusal(saved(tmp_path, content), f"above the limit .* SPARSEFR_MAX_{variable}")


@pytest.mark.parametrize("content", [SDPA, CBF, mat(SEDUMI)], ids=["SDPA", "CBF", "SeDuMi"])
@pytest.mark.parametrize("name", ["rows", "order", "nonzeros", "bytes"])
def test_a_limit_can_be_changed(tmp_path, monkeypatch, name, content):
    path = saved(tmp_path, content)
    monkeypatch.setenv(f"SPARSEFR_MAX_{name.upper()}", "1")
    refusal(path, "above the limit of 1;")
    assert read(path, limits={name: 1e4}).rows == 2


def test_limits_that_make_no_sense(tmp_path):
    for limits in ({"colums": 3}, {"rows": "many"}, {"rows": -1}, 7):
        with pytest.raises(InputError, match="limit"):
            read(saved(tmp_path, SDPA), limits=limits)


def test_entries_that_do_not_fit_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "machine_memory", lambda: 10**5)
    refusal(saved(tmp_path, SDPA + "1 1 1 1 1\n" * 1000), "lines of entries needs about")


def test_the_limit_on_bytes_counts_them_unpacked(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEFR_MAX_BYTES", "1e5")
    refusal(saved(tmp_path, gzip.compress(SDPA.encode() + b" " * 10**6)), "unpacked size")
    refusal(saved(tmp_path, mat(SEDUMI | {"zeros": [0.0] * 10**5}, packed=True)), "unpacked size")


@pytest.mark.parametrize("packed", [1, 2])
@pytest.mark.parametrize("padding", [b"", bytes(3), bytes(512)], ids=len)
def test_a_file_that_packs_very_well_is_still_read(tmp_path, packed, padding):
    parts = [b" " * 34_000_000, SDPA.encode()]
    members = map(gzip.compress, [b"".join(parts)] if packed == 1 else parts)
    assert source.load(saved(tmp_path, b"".join(members) + padding)) == b"".join(parts)


def test_endless_members_are_refused_without_being_held(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEFR_MAX_BYTES", "2e8")
    path = saved(tmp_path, gzip.compress(b" " * 10**7) * 500)
    tracemalloc.start()
    try:
        refusal(path, "so far, is .* above the limit")
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("stated", "least"), [(3 * 10**9, "3,000,000,000"), (2**24, "4,311,744,512")])
def test_the_size_that_a_gzip_states_is_enough_to_refuse_it(tmp_path, stated, least):
    content = gzip.compress(b" " * 2**26)[:-4] + stated.to_bytes(4, "little")
    refusal(saved(tmp_path, content), f"least unpacked size .* is {least}, above the limit")


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failed_write_leaves_the_earlier_file(tmp_path, fault, raised):
    path = saved(tmp_path, "earlier")
    with pytest.raises(raised), replacing(path) as stream:
        stream.write(b"half")
        raise fault
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_replacing_keeps_a_link_and_the_permissions(tmp_path):
    path, link = saved(tmp_path, "earlier"), tmp_path / "link"
    path.chmod(0o640)
    link.symlink_to(path)
    with replacing(link) as stream:
        stream.write(b"later")
    assert link.is_symlink() and path.read_text() == "later" and path.stat().st_mode & 0o777 == 0o640


def test_unwritable_paths_are_known_beforehand(tmp_path):
    path = saved(tmp_path, "input")
    os.link(path, tmp_path / "alias")
    refusal(tmp_path, "it is a directory", check_writable)
    refusal(tmp_path / "absent" / "out", "there is no directory", check_writable)
    refusal(tmp_path / ("long" * 99), "cannot be written", check_writable)
    refusal(tmp_path / "alias", "would overwrite", lambda out: check_writable(out, None, path))
    check_writable(tmp_path / "new", path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["alias", path.name]


def test_what_cannot_be_written_leaves_no_file(tmp_path):
    huge = Problem.from_triplets(([0], [0], [0], [0], [1.0]), [1.0], None, Cones(psd=[100_000]))
    refusal(tmp_path / "p.mat", "more than a MAT-file holds", lambda path: write(huge, path))
    refusal(tmp_path / "p.txt", "extension", lambda path: write(huge, path))
    assert not list(tmp_path.iterdir())
