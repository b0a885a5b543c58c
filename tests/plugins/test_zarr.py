"""The zarr codecs, alone and under Dask."""

import configparser
import importlib.metadata
import json
import os
import pickle
import tomllib

import numcodecs
import numpy as np
import pytest
import zarr
import zarr.codecs.numcodecs as filters

import imcodec
from imcodec.zarr import Zarr2Codec, Zarr3Codec
from tests.support import ROOT, assert_same, make_image, run_python

both_formats = pytest.mark.parametrize("zarr_format", [2, 3])
ignoring_numcodecs = pytest.mark.filterwarnings("ignore:Numcodecs codecs are not in")


def volume(shape, dtype="uint16"):
    dtype = np.dtype(dtype)
    values = make_image((int(np.prod(shape[:-1])), *(shape[-1:] or (1,))), 8 * dtype.itemsize, "noise").reshape(shape)
    return (values > 127 if dtype.kind == "b" else values).astype(dtype)


def create(store, data, zarr_format, method="fast", **options):
    if zarr_format == 2:
        options["compressors"] = Zarr2Codec(method)
    else:
        options |= {"serializer": Zarr3Codec(method), "compressors": None}
    array = zarr.create_array(store, shape=data.shape, dtype=data.dtype, zarr_format=zarr_format, **options)
    array[...] = data
    return array


@both_formats
@pytest.mark.parametrize("method", ["jls", "fast", "dense"])
def test_chunks_are_files_of_the_method(tmp_path, zarr_format, method):
    data = make_image((4 * 64, 48), 12).reshape(4, 64, 48)
    create(tmp_path, data, zarr_format, method, chunks=(2, 64, 48))
    if zarr_format == 2:
        assert json.loads((tmp_path / ".zarray").read_text())["compressor"] == {"id": "imcodec", "method": method}
    else:
        codecs = json.loads((tmp_path / "zarr.json").read_text())["codecs"]
        assert codecs == [{"name": "imcodec", "configuration": {"method": method}}]
    chunk = tmp_path / ("1.0.0" if zarr_format == 2 else "c/1/0/0")
    assert imcodec.info(chunk).method == method
    assert chunk.stat().st_size < 0.8 * data[2:].nbytes
    assert_same(imcodec.imread(chunk), data[2:].reshape(-1, 48) if method == "jls" else data[2:])
    assert_same(zarr.open_array(tmp_path)[...], data)


@both_formats
@pytest.mark.parametrize("method", ["jls", "fast"])
@pytest.mark.parametrize(
    ("shape", "chunks"),
    [
        ((), ()),
        ((70001,), (70000,)),
        ((70001, 1), (70000, 1)),
        ((3, 2), (1, 1)),
        ((5, 9, 7), (1, 9, 1)),
        ((5, 9, 7), (4, 1, 3)),
        ((9, 7, 3), (5, 5, 3)),
        ((9, 7, 3), (5, 5, 2)),
        ((3, 9, 7), (3, 20, 20)),
        ((2, 3, 4, 5, 6), (2, 1, 3, 4, 5)),
        ((2, 3, 4, 5, 3), (2, 3, 4, 5, 3)),
    ],
)
def test_odd_chunk_shapes(zarr_format, method, shape, chunks):
    data = volume(shape)
    np.testing.assert_array_equal(create({}, data, zarr_format, method, chunks=chunks)[...], data)


@pytest.mark.parametrize(
    ("method", "chunk", "image"),
    [
        ("fast", (6000,), (75, 80)),
        ("fast", (1, 6000, 3), (75, 80, 3)),
        ("fast", (6007,), (1, 6007)),
        ("fast", (6000, 5), (6000, 5)),
        ("jls", (2, 30, 40, 3), (60, 40, 3)),
        ("fast", (2, 1, 30, 40, 3), (2, 30, 40, 3)),
        ("jls", (6000, 1), (1, 6000)),
    ],
)
def test_the_image_that_a_chunk_becomes(method, chunk, image):
    data = volume(chunk)
    assert_same(imcodec.decode(Zarr2Codec(method).encode(data)), data.reshape(image))


@both_formats
@pytest.mark.parametrize("method", ["jls", "fast"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "<u2", ">u2", "<i2", ">i2"])
def test_types_and_orders(zarr_format, method, order, dtype):
    data, store = volume((6, 9, 7), dtype), {}
    layout = {"order": order} if zarr_format == 2 else {"config": {"order": order}}
    array = create(store, data, zarr_format, method, chunks=(3, 9, 5), **layout)
    array[1, 2:4] = data[1, 2:4] = data[0, 2:4]
    np.testing.assert_array_equal(array[...], data)
    np.testing.assert_array_equal(zarr.open_array(store)[...], data)


@both_formats
@pytest.mark.parametrize("method", ["fast", "dense"])
@pytest.mark.parametrize("dtype", ["<f2", ">f4", "<f8", "<i4", ">u4", ">i8", "<u8"])
def test_every_bit_of_wide_samples(zarr_format, method, dtype):
    data, store = np.frombuffer(np.random.default_rng(0).bytes(378 * int(dtype[2])), dtype).reshape(6, 9, 7), {}
    create(store, data, zarr_format, method, chunks=(3, 9, 5), **({"order": "F"} if zarr_format == 2 else {}))
    assert zarr.open_array(store)[...].astype(dtype).tobytes() == data.tobytes()


@pytest.mark.parametrize("method", ["fast", "dense"])
def test_frames_of_a_chunk_predict_each_other(method):
    frame = make_image((64, 64), 12, "noise")
    chunk = np.stack([frame + step for step in range(8)])
    assert len(Zarr2Codec(method).encode(chunk)) < 4 * len(imcodec.encode(frame, method))


@both_formats
@pytest.mark.parametrize("method", ["jls", "fast"])
def test_a_chunk_that_is_one_tall_image_as_the_first_release_wrote(tmp_path, zarr_format, method):
    data = volume((3, 9, 7))
    array = create(tmp_path, ~data, zarr_format, method, chunks=data.shape)
    (tmp_path / ("0.0.0" if zarr_format == 2 else "c/0/0/0")).write_bytes(imcodec.encode(data.reshape(27, 7), method))
    assert_same(array[...], data)


@both_formats
def test_assigning_another_type(zarr_format):
    array = create({}, volume((4, 6)), zarr_format, chunks=(4, 6))
    array[...] = np.arange(24, dtype=np.uint8).reshape(4, 6)
    assert_same(array[...], np.arange(24, dtype=np.uint16).reshape(4, 6))


def test_sharding(tmp_path):
    data = volume((6, 20, 14), "int16")
    array = create(tmp_path, data, 3, chunks=(1, 5, 7), shards=(4, 10, 14))
    array[3:5, 4:12, 6] = data[3:5, 4:12, 6] = -7
    assert len([path for path in (tmp_path / "c").rglob("*") if path.is_file()]) == 4
    assert_same(zarr.open_array(tmp_path)[...], data)
    assert_same(zarr.open_array(tmp_path)[2:5, 3:11, 8], data[2:5, 3:11, 8])


@pytest.mark.parametrize("method", ["jls", "fast"])
@pytest.mark.parametrize("chunks", [(3, 5, 7), (3, 3, 7), (1, 3, 1)])
@pytest.mark.parametrize(
    "filter",
    [numcodecs.Delta("<u2"), numcodecs.CRC32(), numcodecs.Adler32(), numcodecs.Fletcher32(), numcodecs.Shuffle(2)],
    ids=repr,
)
def test_format_2_after_a_filter(filter, chunks, method):
    data = volume((3, 9, 7))
    assert_same(create({}, data, 2, method, chunks=chunks, filters=[filter])[...], data)


@ignoring_numcodecs
@pytest.mark.parametrize("shards", [None, (3, 10, 7)])
@pytest.mark.parametrize(
    ("method", "dtype", "make_filter"),
    [
        ("fast", "u2", lambda: zarr.codecs.TransposeCodec(order=(1, 2, 0))),
        ("jls", "f4", lambda: filters.FixedScaleOffset(offset=0, scale=4, dtype="<f4", astype="<u2")),
        ("jls", "i8", lambda: filters.AsType(encode_dtype="u1", decode_dtype="i8")),
        ("jls", "u2", lambda: filters.Delta(dtype="<i2")),  # these two change the type, and don't say so
        ("fast", "f4", lambda: filters.BitRound(keepbits=10)),
    ],
)
def test_format_3_after_a_filter(method, dtype, make_filter, shards):
    data = volume((3, 9, 7), "u1").astype(dtype)
    assert_same(create({}, data, 3, method, chunks=(3, 5, 7), shards=shards, filters=[make_filter()])[...], data)


@ignoring_numcodecs
def test_what_could_not_be_read_back_is_not_written():
    with pytest.raises(imcodec.InputError, match="could not be read back"):
        create({}, np.ones((4, 4), "f8"), 3, filters=[filters.Quantize(digits=1, dtype="f8", astype="f4")])


@pytest.mark.parametrize("options", [{}, {"shards": (4, 4)}])
def test_format_3_refuses_what_is_no_real_number_at_creation(options):
    with pytest.raises(imcodec.InputError, match="complex64"):
        zarr.create_array({}, shape=(4, 4), chunks=(2, 2), dtype="c8", serializer=Zarr3Codec(), **options)


@both_formats
@pytest.mark.parametrize(("method", "dtype", "cause"), [("jls", "i4", r"\.imc"), ("fast", "M8[s]", "datetime64")])
def test_other_types_are_refused_on_writing(zarr_format, method, dtype, cause):
    with pytest.raises(imcodec.InputError, match=cause):
        create({}, np.ones((4, 4), int).astype(dtype), zarr_format, method)


def test_format_2_needs_only_numcodecs():
    code = """
import sys, numcodecs
sys.modules["zarr"] = None
from imcodec.zarr import *
codec = numcodecs.get_codec({"id": "imcodec", "method": "jls"})
print(bytes(codec.decode(codec.encode(b"chunk"))))
"""
    assert run_python(code) == "b'chunk'"


@pytest.mark.parametrize("codec", [Zarr2Codec, Zarr3Codec])
def test_configuration(codec):
    assert pickle.loads(pickle.dumps(codec("dense"))) == codec(method="dense") != codec()
    with pytest.raises(imcodec.InputError, match="method"):
        codec("zip")


def test_unknown_configuration_is_refused():
    with pytest.raises(imcodec.UnsupportedError, match="near"):
        numcodecs.get_codec({"id": "imcodec", "near": 1})
    with pytest.raises(imcodec.UnsupportedError, match="near"):
        Zarr3Codec.from_dict({"name": "imcodec", "configuration": {"near": 1}})


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["u1", "<i2", ">u2"])
def test_out_buffers(order, dtype):
    data, codec = np.asarray(volume((5, 1, 9, 7), dtype), order=order), Zarr2Codec()
    encoded = codec.encode(data)
    out, raw = np.empty_like(data), bytearray(data.nbytes)
    codec.decode(encoded, out)
    codec.decode(encoded, raw)
    np.testing.assert_array_equal(out, data)
    assert raw == data.tobytes("A") == codec.decode(codec.encode(bytes(raw))).tobytes()
    with pytest.raises(imcodec.InputError, match="out has 3 bytes"):
        codec.decode(encoded, bytearray(3))


def test_a_wrong_or_damaged_chunk_is_an_error(tmp_path):
    data = volume((8, 8))
    array, chunk = create(tmp_path, data, 3, chunks=(8, 8)), tmp_path / "c/0/0"
    damaged = bytearray(chunk.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    for content in (damaged, imcodec.encode(data[:4], "fast"), imcodec.encode(data.view(np.int16), "fast")):
        chunk.write_bytes(content)
        with pytest.raises(imcodec.CorruptError):
            array[...]


@pytest.fixture
def entry_points(tmp_path, monkeypatch):
    """In a checkout that is not installed, declare them to new processes as installing would."""
    if not list(importlib.metadata.distributions(name="imcodec")):
        parser = configparser.ConfigParser()
        parser.read_dict(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["entry-points"])
        (record := tmp_path / "imcodec-0.dist-info").mkdir()
        with open(record / "entry_points.txt", "w") as file:
            parser.write(file)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)


def test_found_by_entry_point(tmp_path, entry_points):
    data = volume((4, 9, 7))
    for zarr_format in (2, 3):
        create(tmp_path / str(zarr_format), data, zarr_format, chunks=(2, 5, 7))
    code = """
import sys, zarr
assert "imcodec" not in sys.modules
print(*(zarr.open_array(path)[...].tobytes().hex() for path in sys.argv[1:]))
"""
    assert run_python(code, tmp_path / "2", tmp_path / "3").split() == [data.tobytes().hex()] * 2


def test_a_dask_cluster_writes_and_reads(tmp_path, entry_points):
    data = volume((8, 40, 30))
    np.save(tmp_path / "source.npy", data)
    code = """
import dask.array as da, numpy as np, zarr
from dask.distributed import Client, LocalCluster
from imcodec.zarr import Zarr2Codec, Zarr3Codec

source = da.from_array(np.load("source.npy"), chunks=(2, 40, 30))
layouts = {
    "two": {"zarr_format": 2, "compressors": Zarr2Codec()},
    "sharded": {"serializer": Zarr3Codec(), "compressors": None, "shards": source.chunksize},
}
with (
    LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
                 scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}) as cluster,
    Client(cluster, timeout=300) as client,
):
    for name, layout in layouts.items():
        target = zarr.create_array(name, shape=source.shape, dtype=source.dtype, chunks=(1, 20, 30), **layout)
        da.store(source, target, lock=False)
        np.save(name + ".npy", da.from_zarr(name).compute())
    print(any(client.run(lambda: "imcodec._imc.fast.codec" in __import__("sys").modules).values()))
"""
    assert run_python(code, cwd=tmp_path) == "True"
    for name in ("two", "sharded"):
        assert_same(np.load(tmp_path / f"{name}.npy"), data)
        assert_same(zarr.open_array(tmp_path / name)[...], data)
