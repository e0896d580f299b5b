"""hfecg finds samples in an HDF5 file by itself where it can. Every way of storing them must read alike."""

import h5py
import numpy as np
import pytest

from support import converted_uv

COUNTS = np.random.default_rng(0).integers(-3000, 3000, (3, 9001))
FILES = {
    "default": {},
    "user block": {"userblock_size": 1024},
    "tracked order": {"track_order": True},
    "1.8": {"libver": ("v108", "v108")},
    "1.10": {"libver": ("v110", "v110")},
}
DATASETS = {
    "contiguous": {},
    "many chunks": {"chunks": (1, 5), "compression": "gzip"},
    "one chunk": {"chunks": COUNTS.shape, "compression": "lzf"},
    "growing": {"chunks": (2, 700), "maxshape": (3, None), "fletcher32": True},
    "scale-offset": {"chunks": (2, 700), "scaleoffset": 0},
    "scale-offset by leads": {"chunks": (1, COUNTS.shape[1]), "scaleoffset": 0, "compression": "gzip"},
    "room to grow": {"chunks": (2, 700), "maxshape": (3, 20_000)},
}


def store(file, dtype="<i2", **options):
    describe(file.create_dataset("ecg", data=COUNTS, dtype=dtype, **options))


def describe(ecg):
    ecg.attrs.update(sampling_rate=500, leads=["I", "II", "V1"], uv_per_unit=0.5, zero=[0, -4, 9])


def assert_reads_right(path):
    uv, attributes = converted_uv(path, out=path.with_name("out.h5"))
    np.testing.assert_array_equal(uv, (COUNTS - [[0], [-4], [9]]) * 0.5)
    assert attributes["sampling_rate"] == 500 and list(attributes["leads"]) == ["I", "II", "V1"]


@pytest.mark.parametrize("dataset", DATASETS)
@pytest.mark.parametrize("file", FILES)
def test_every_storage_gives_the_same_samples(tmp_path, file, dataset):
    with h5py.File(tmp_path / "x.h5", "w", **FILES[file]) as opened:
        store(opened, **DATASETS[dataset])
    assert_reads_right(tmp_path / "x.h5")


@pytest.mark.parametrize("dtype", [">i2", "<i4", ">i4", "<i8", "<f4", ">f4", ">f8"])
def test_every_number_type_gives_the_same_samples(tmp_path, dtype):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        store(file, dtype)
    assert_reads_right(tmp_path / "x.h5")


@pytest.mark.parametrize("kind", ["scale-offset", "virtual"])
@pytest.mark.parametrize("transposed", [False, True])
def test_what_the_library_unpacks_reads_alike_either_way_round(tmp_path, kind, transposed):
    counts = COUNTS.T if transposed else COUNTS
    with h5py.File(tmp_path / "x.h5", "w") as file:
        if kind == "virtual":
            with h5py.File(tmp_path / "source.h5", "w") as other:
                layout = h5py.VirtualLayout(counts.shape, ">i2")
                layout[:] = h5py.VirtualSource(other.create_dataset("x", data=counts, dtype="<i2", compression="gzip"))
            describe(file.create_virtual_dataset("ecg", layout))
        else:
            chunks = (700, 2) if transposed else (2, 700)
            describe(file.create_dataset("ecg", data=counts, dtype="<i4", chunks=chunks, scaleoffset=0))
    assert_reads_right(tmp_path / "x.h5")


def test_chunks_behind_a_link_are_read_from_the_other_file(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        store(file, chunks=(3, 500))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        # A decoy of the same form, at the same address.
        store(file, chunks=(3, 500))
        file["ecg"][:] = 0
        file.move("ecg", "decoy")
        file["ecg"] = h5py.ExternalLink("other.h5", "ecg")
    assert_reads_right(tmp_path / "x.h5")
