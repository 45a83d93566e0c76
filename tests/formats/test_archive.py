import dataclasses
import json
import math
import pickle
import struct
import sys
import tracemalloc
import zipfile
from typing import Any

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from same import assert_same

import bifmap as bm
from bifmap._result import Result
from bifmap.formats import archive


class Holder(Result):
    content: Any
    added_later: int = 7


@pytest.fixture(scope="module", autouse=True)
def holder_is_public():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bm, "__all__", [*bm.__all__, "Holder"])
        patch.setattr(bm, "Holder", Holder, raising=False)
        yield


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("archive") / "result.bifmap"


def through_file(content, path):
    Holder(content).save(path)
    return bm.load(path).content


def rewrite(path, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    manifest = json.loads(members[archive.MANIFEST])
    change(manifest)
    members[archive.MANIFEST] = json.dumps(manifest)
    with zipfile.ZipFile(path, "w", compression) as new:
        for name, data in members.items():
            new.writestr(name, data)


def with_content(path, content):
    Holder(0).save(path)
    rewrite(path, lambda manifest: manifest["records"][-1]["result"][1].update(content=content))


DTYPES = st.sampled_from(["?", "i1", "u2", ">i4", "i8", "f2", "f4", "f8", ">f8", "c8", "c16", "U3"])
ARRAYS = arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, min_side=0, max_side=12))
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.complex_numbers() | st.text()
VALUES = st.recursive(
    LEAVES | ARRAYS,
    lambda inner: (
        st.lists(inner).map(tuple) | st.dictionaries(st.text(), inner) | inner.map(Holder)
    ),
    max_leaves=8,
)


@given(VALUES)
def test_any_value_comes_back_bit_for_bit(path, value):
    assert_same(through_file(value, path), value)


PAYLOAD_NAN = struct.unpack(">d", bytes.fromhex("fff8000000000abc"))[0]
GRID = np.arange(6000.0).reshape(20, 300)


@pytest.mark.parametrize(
    "value",
    [
        (PAYLOAD_NAN, math.inf, -math.inf, -0.0, 5e-324, complex(-0.0, PAYLOAD_NAN), 1.0, 1, True),
        (2**53 + 1, -(10**5000)),
        (np.float32(0.1), np.float64(0.1), np.int8(-3), np.bool_(True), np.complex128(1j)),
        (np.str_("θ"), np.str_("")),
        (bm.Stability.SADDLE, "saddle"),
        {"ref": 0, "dict": {"float": "x"}},
        (GRID, GRID.T, GRID[::-1, ::2], GRID.view(np.int64), np.broadcast_to(GRID[0], (9, 300))),
        (GRID.astype(">f8"), GRID.astype("U5"), np.full(300_000, PAYLOAD_NAN)),
    ],
    ids=["floats", "integers", "scalars", "texts", "enums", "tag-like keys", "views", "large"],
)
def test_awkward_values(path, value):
    assert_same(through_file(value, path), value)


def test_mpmath_numbers_keep_every_digit_at_any_working_precision(path):
    with mpmath.workdps(80):
        third = mpmath.mpf(1) / 3
        numbers = (third, -third * 10**400, mpmath.mpc(third, -mpmath.pi), mpmath.mpf(0))
    numbers += (mpmath.inf, -mpmath.inf, mpmath.nan)
    assert_same(through_file(numbers, path), numbers)


def test_maps_come_back_with_every_option(path):
    maps = tuple(getattr(bm.models, name)() for name in bm.models.__all__)
    maps += (bm.models.henon(b=0.0), bm.models.henon(b=-0.0))
    assert_same(through_file(maps, path), maps)


def test_what_is_shared_is_stored_once(path):
    m = bm.models.holling_tanner()
    holders = [Holder((m, m.with_params(theta=k), GRID)) for k in range(1000)]
    loaded = through_file(tuple(holders), path)
    assert path.read_bytes().count(m.equations["v"].encode()) == 1
    assert path.stat().st_size < GRID.nbytes + 200_000
    assert loaded[0].content[0] is loaded[999].content[0]
    assert [holder.content[1].params["theta"] for holder in loaded] == list(range(1000))


def test_large_arrays_are_streamed(path):
    large = np.arange(4e6).reshape(2000, 2000).T
    tracemalloc.start()
    try:
        Holder(large).save(path)
        peak_saving = tracemalloc.get_traced_memory()[1]
        loaded = bm.load(path)
        peak_loading = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_saving < 0.2 * large.nbytes
    assert peak_loading < 1.2 * large.nbytes
    assert np.array_equal(loaded.content, large)
    assert not loaded.content.flags.writeable


def test_numpy_alone_reads_the_large_arrays(path):
    Holder(GRID.T).save(path)
    with np.load(path) as plain:
        assert np.array_equal(plain["0"], GRID.T)


@pytest.mark.parametrize(
    "compute",
    [
        lambda m: bm.fixed_points(m),
        lambda m: bm.orbit(m, 200),
        lambda m: bm.lyapunov(m, {"theta": [3, 3.5]}, steps=200),
        lambda m: bm.bifurcations(m, {"theta": (2.8, 3.2)}),
    ],
    ids=["cycles", "orbit", "exponents", "bifurcations"],
)
def test_real_results_come_back_whole(path, compute):
    result = compute(bm.models.holling_tanner())
    result.save(path)
    assert_same(loaded := bm.load(path), result)
    assert repr(loaded) == repr(result)
    first = path.read_bytes()
    loaded.save(path)
    assert path.read_bytes() == first


def test_every_public_result_can_be_found_by_its_class_name():
    for name in bm.__all__:
        if isinstance(kind := getattr(bm, name), type):
            assert kind.__name__ == name


@pytest.mark.parametrize(
    "value", [[1], len, {1: 2}, np.array([None]), np.ma.array([1.0]), np.zeros(2, "i4,f8")]
)
def test_what_could_not_be_loaded_is_not_saved(tmp_path, value):
    with pytest.raises(bm.InputError, match="cannot be saved"):
        Holder(value).save(tmp_path / "result.bifmap")
    assert not list(tmp_path.iterdir())


def test_a_private_type_is_not_saved(path):
    class Cycle(Result):
        pass

    with pytest.raises(bm.InputError, match="public types"):
        Cycle().save(path)


def test_an_interrupted_save_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    Holder("old").save(path := tmp_path / "result.bifmap")
    monkeypatch.setattr(archive, "_write_array", interrupt)
    with pytest.raises(KeyboardInterrupt):
        Holder(GRID).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert bm.load(path).content == "old"


def test_a_field_added_later_takes_its_default(path):
    Holder(1, added_later=3).save(path)
    rewrite(path, lambda manifest: manifest["records"][-1]["result"][1].pop("added_later"))
    assert dataclasses.astuple(bm.load(path)) == (1, 7)


def test_every_truncation_is_reported(path):
    Holder(GRID[0, :130]).save(path)
    whole = path.read_bytes()
    for size in [*range(50), *range(50, len(whole), 13), len(whole) - 1]:
        path.write_bytes(whole[:size])
        with pytest.raises(bm.InputError, match="cut short"):
            bm.load(path)


def test_a_flipped_bit_never_changes_a_number(path):
    Holder(value := (0.1, GRID[0, :130])).save(path)
    whole = path.read_bytes()
    for place in range(0, len(whole), 3):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << place % 8
        path.write_bytes(damaged)
        try:
            loaded = bm.load(path)
        except bm.InputError:
            continue
        assert_same(loaded.content, value)


def test_foreign_files(tmp_path):
    np.savez(tmp_path / "arrays.npz", GRID)
    (tmp_path / "object.pickle").write_bytes(pickle.dumps(bm.models.henon()))
    (tmp_path / "model.toml").write_text('[equations]\nx = "x/2"\n')
    for path in tmp_path.iterdir():
        with pytest.raises(bm.InputError, match=r"not a saved bifmap result.*load_map"):
            bm.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(version=2), "newer bifmap.*version 2.*Upgrade"),
        (lambda m: m.update(version="1"), "damaged.*version"),
        (lambda m: m.pop("records"), "damaged.*'records' is missing"),
        (lambda m: m.update(records=[]), "damaged.*no result"),
        (lambda m: m["records"].insert(1, [{"ref": 0}] * 2), "damaged.*a record is not"),
        (lambda m: m["records"][-1]["result"][1].update(colour=1), "newer bifmap.*'colour'"),
        (lambda m: m["records"][-1]["result"][1].pop("content"), "damaged.*content"),
        (lambda m: m["records"][0]["array"].update(shape=[10**9] * 2), "damaged.*does not hold"),
        (lambda m: m["records"].insert(0, m["records"][0]), "damaged"),
    ],
)
def test_altered_manifests(path, change, message):
    Holder(GRID).save(path)
    rewrite(path, change)
    with pytest.raises(bm.InputError, match=message):
        bm.load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"result": ["this.s", {}]}, "newer bifmap"),
        ({"result": ["importlib", {}]}, "newer bifmap"),
        ({"result": ["load", {"path": "x"}]}, "not a kind of Result"),
        ({"enum": ["Cycle", 1]}, "not a kind of Enum"),
        ({"enum": ["Stability", "wobbly"]}, "newer bifmap.*wobbly"),
        ({"set": []}, "newer bifmap.*'set'"),
        ({"ref": 0}, "no record 0"),
        ({"scalar": {"array": {"dtype": "<U1", "shape": [], "hex": "ff" * 4}}}, "not Unicode"),
        ({"complex": {"array": {"dtype": "<f8", "shape": [10**15, 0], "hex": ""}}}, "damaged"),
        ({"array": {"dtype": "|O", "shape": [1], "hex": "00" * 8}}, "array of type"),
        ({"array": {"dtype": "<f8", "shape": [-1], "hex": ""}}, "array of shape"),
        ({"array": {"dtype": "<f8", "shape": [10**15], "hex": ""}}, "damaged"),
    ],
)
def test_a_file_names_nothing_but_public_data_types(path, content, message):
    with_content(path, content)
    with pytest.raises(bm.InputError, match=message):
        bm.load(path)
    assert "this" not in sys.modules


def test_absurd_sizes_are_refused(path):
    Holder(GRID).save(path)
    data = bytearray(path.read_bytes())
    struct.pack_into("<II", data, data.index(b"PK\1\2") + 20, 2**31, 2**31)
    path.write_bytes(data)
    with pytest.raises(bm.InputError, match="more than its own size"):
        bm.load(path)
    Holder(GRID).save(path)
    rewrite(path, len, zipfile.ZIP_DEFLATED)
    with pytest.raises(bm.InputError, match="compressed"):
        bm.load(path)


def test_endless_nesting_is_refused(path):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr(archive.MANIFEST, "[" * 100_000)
    with pytest.raises(bm.InputError, match="damaged"):
        bm.load(path)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("map", None),
        ("states", 3),
        ("steps", "5"),
        ("steps", 5.5),
        ("status", [0]),
        ("start", {"array": {"dtype": "<U1", "shape": [1], "hex": "61000000"}}),
    ],
)
def test_a_field_of_the_wrong_type_is_damage(path, field, value):
    bm.orbit(bm.models.henon(), 5).save(path)
    rewrite(path, lambda manifest: manifest["records"][-1]["result"][1].update({field: value}))
    with pytest.raises(bm.InputError, match=f"damaged .the field {field} of its Orbit"):
        bm.load(path)


def test_the_items_of_a_sequence_have_their_type_too(path):
    bm.fixed_points(bm.models.logistic()).save(path)
    rewrite(path, lambda manifest: manifest["records"][-1]["result"][1].update(items=[{"ref": 0}]))
    with pytest.raises(bm.InputError, match="the field items of its CycleSet"):
        bm.load(path)
