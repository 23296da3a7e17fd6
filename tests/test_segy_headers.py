"""SEG-Y and SU with stale, junk or unusual headers give the right values, or are refused by name."""

import numpy as np
import pytest
import segyio
from files import float_words, ibm, patched, segy

import immi_dask as immi

REAL = np.random.default_rng(0).normal(size=(12, 50)).astype(np.float32)
SPEEDS = 1500 + 10.0 * np.arange(50) + np.arange(12)[:, None]
STEPS = np.arange(12)
MAPPED = {181: 43120000 + 1500 * STEPS, 185: 620450000 + 2000 * STEPS, 71: -100, 21: 101 + STEPS}
TEXT = "((SEG: EndText))".ljust(3200).encode()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "line.sgy"


def read_plain(path, note="", values=REAL):
    stack = immi.read_stack(path)
    np.testing.assert_array_equal(stack, values)
    np.testing.assert_allclose(stack.x, 25 * STEPS, atol=0.01)
    np.testing.assert_allclose(stack.time, 0.004 * np.arange(50))
    assert note in " ".join(stack.attrs["notes"])
    return stack


@pytest.mark.parametrize(
    ("changes", "tail", "note"),
    [
        ({3261: b"@" * 240, 3503: b"@" * 98}, b"", "byte 3505"),
        ({3501: b"written by a workstation"}, b"", "byte 3505"),
        ({3501: b"\xff" * 100}, b"", ""),
        ({3505: b"\0\1"}, b"", "byte 3505"),
        ({3501: b"\2\0", 3269: b"\0\0\3\x84", 3507: b"\0\x11"}, b"", "claims revision 2"),
        ({3261: b"@" * 240, 3501: b"\2\0", 3507: b"@" * 94}, b"", "claims revision 2"),
        ({3501: b"\2\0", 3529: b"\0\0\0\1"}, bytes(range(200)) * 16, "trailer"),
        ({3501: b"\2\0", 3529: b"\xff" * 4}, 2 * TEXT, "after the last trace"),
        ({3501: b"\2\0", 3520: b"\x20"}, b"", "gives 32 traces"),
        ({}, TEXT, "after the last trace"),
        ({}, bytes(336), "336 bytes of padding"),
        ({}, bytes(880), "880 bytes of padding"),
        ({}, b"@" * 5000, "padding"),
        ({}, b"\x1a", "padding"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_junk_trailers_and_padding_change_nothing(path, changes, tail, note):
    read_plain(patched(segy(path, REAL, MAPPED), changes, tail), note)


def test_extended_text_that_is_not_declared_is_skipped(path):
    read_plain(patched(segy(path, REAL, MAPPED, extended=2), {3505: b"\0\0"}), "byte 3505")


@pytest.mark.parametrize("stale", [6, 60, 105, 160, 1260, 77])  # the size divides by all but the last
@pytest.mark.parametrize("where", ["binary", "traces", "both", "su"])
def test_a_stale_sample_count_is_noticed(path, stale, where):
    headers = MAPPED | ({} if where == "binary" else {115: stale})
    path = path.with_suffix(".su") if where == "su" else path
    read_plain(segy(path, REAL, headers, binary={} if where == "traces" else {3221: stale}), "samples")


def test_a_stale_count_that_nothing_corrects_is_refused(path):
    with pytest.raises(immi.InputError, match="sample count, 60, is stale"):
        immi.read_stack(segy(path, REAL, MAPPED | {115: 0, 117: 0}, binary={3221: 60}))


def test_a_file_cut_in_a_mute_is_not_taken_for_a_padded_one(path):
    path.write_bytes(segy(path, REAL * (np.arange(50) > 40), MAPPED).read_bytes()[:-100])
    with pytest.raises(immi.InputError, match="truncated"):
        immi.read_stack(path)


def test_long_and_fractional_intervals(path):
    assert immi.read_model(segy(path, SPEEDS, interval=40000)).z[1] == 40
    with pytest.raises(immi.InputError, match="unclear"):
        immi.read_stack(segy(path, REAL, interval=-4000))
    patched(segy(path, REAL, interval=62), {3501: b"\2\0", 3273: np.array(62.5, ">f8").tobytes()})
    assert immi.read_stack(path).time[1] == pytest.approx(62.5e-6)


@pytest.mark.parametrize("dead", [[4, 5], [0], [0, 1, 11]])
@pytest.mark.parametrize("code", [0, 1, 2, 3])
def test_dead_traces_without_headers_keep_their_places(path, dead, code):
    live = ~np.isin(STEPS, dead)
    headers = {byte: value * live for byte, value in (MAPPED | {115: 50, 117: 4000}).items()}
    headers[29] = np.where(live, 1, code)
    read_plain(segy(path, REAL * live[:, None], headers), "placed by their neighbours", REAL * live[:, None])


@pytest.mark.parametrize(("words", "code"), [(float_words, 5), (float_words, 1), (ibm, 1)])
def test_float_coordinates(path, words, code):
    headers = {181: words(431200.0 + 15 * STEPS), 185: words(6204500.0 + 20 * STEPS)}
    stack = read_plain(segy(path, REAL.round(), headers, code=code), "floats", REAL.round())
    assert (stack.easting[0], stack.northing[0]) == (431200, 6204500)
    with pytest.raises(immi.InputError, match="look like floats"):
        immi.read_stack(segy(path, REAL, headers | {71: -100}, code=code))


def test_absurd_coordinates_are_passed_over_or_refused(path):
    junk = dict(zip((181, 185), np.random.default_rng(1).integers(-(2**31), 2**31, (2, 12)), strict=True))
    read_plain(segy(path, REAL, {**junk, 73: 2500 * STEPS, 71: -100}), "were ignored")
    for headers in (junk, junk | {71: -100}, MAPPED | {71: 100}):
        with pytest.raises(immi.InputError, match="coordinates in bytes 181 and 185"):
            immi.read_stack(segy(path, REAL, headers))


@pytest.mark.parametrize(
    ("null", "scale"), [(1e30, 1), (-3.4e38, 1e12), (1e20, 1), (-999.25, 1), (-999.25, 1e4), (-9999, 1), (-9999, 1e4)]
)
def test_nulls_become_zero_at_any_scale(path, null, scale):
    muted = (np.arange(50) < 9) | (STEPS == 3)[:, None]
    values = REAL * np.float32(scale)
    read_plain(segy(path, np.where(muted, null, values), MAPPED), "null samples", values * ~muted)


def test_an_amplitude_that_happens_to_be_a_null_is_kept(path):
    values = (REAL * 1000).round()
    values[2, 7:9] = -999
    read_plain(segy(path, values, MAPPED, code=3), values=values)


def test_nulls_in_a_model_are_filled(path):
    values = SPEEDS.copy()
    values[3], values[6, 10:20] = -999.25, 1e30
    np.testing.assert_allclose(immi.read_model(segy(path, values)), SPEEDS)


def test_weighting_factors_scale_integers_alone(path):
    whole, powers = (REAL * 1000).round(), STEPS % 5
    read_plain(segy(path, whole, MAPPED | {169: powers}, code=3), "applied", whole / 2.0 ** powers[:, None])
    read_plain(segy(path, whole, MAPPED | {169: 16448}, code=3), "junk", whole)
    read_plain(segy(path, REAL, MAPPED | {169: powers}), "ignored")


@pytest.mark.parametrize(
    "headers",
    [
        {73: 2000, 81: 2050 + 25 * STEPS, 37: 50 + 25 * STEPS},
        {73: 2000, 81: 2050 + 25 * STEPS},
        {81: 50 + 25 * STEPS, 37: 50 + 25 * STEPS, 21: STEPS},
        {73: 2000, 81: 2050 + 50 * STEPS, 181: 2025 + 25 * STEPS, 21: STEPS},
        {81: 2000, 73: 2050 + 25 * STEPS, 21: STEPS},
        {73: 2000 - 25 * STEPS + STEPS**2 % 5, 81: 2000 + 25 * STEPS, 21: 160},
        {181: 2000 + 25 * (STEPS // 4) + STEPS % 4, 37: 100 * (STEPS % 4), 21: STEPS // 4},
        {9: 7, 37: 25 * STEPS, 21: STEPS},
    ],
)
@pytest.mark.parametrize("settings", [{}, {"dx": 25}])
def test_gathers_are_not_read_as_a_stack(path, headers, settings):
    with pytest.raises(immi.InputError, match="gathers, not a stack"):
        immi.read_stack(segy(path, REAL, headers), **settings)


@pytest.mark.parametrize("stray", [{37: 100 + STEPS}, {37: 100 + STEPS, 21: 7}, {73: 43000000, 81: MAPPED[181]}])
def test_a_stack_may_keep_stray_offsets(path, stray):
    read_plain(segy(path, REAL, MAPPED | stray))


def test_a_volume_without_line_numbers_is_not_read_as_a_line(path):
    with pytest.raises(immi.InputError, match="cover an area"):
        immi.read_stack(segy(path, REAL, {181: 500 + 25 * (STEPS % 4), 185: 900 + 25 * (STEPS // 4)}))


def test_a_line_across_a_grid_keeps_its_numbers_when_written(path, tmp_path):
    numbers = {189: 40 + STEPS // 6, 193: 700 + STEPS}
    immi.write_segy(read_plain(segy(path, REAL, MAPPED | numbers)), tmp_path / "again.sgy")
    with segyio.open(tmp_path / "again.sgy", ignore_geometry=True) as file:
        for byte, wanted in (MAPPED | numbers | {1: STEPS + 1, 5: STEPS + 1, 25: 1}).items():
            np.testing.assert_array_equal(file.attributes(byte)[:], wanted)
        assert [file.bin[byte] for byte in (3213, 3215, 3227, 3229)] == [1, 0, 1, 4]
    assert "inline" not in immi.read_stack(segy(path, REAL, MAPPED)).coords


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("values", [REAL, (100 * REAL).round()])
def test_samples_in_the_other_byte_order(tmp_path, order, values):
    path = segy(tmp_path / "line.su", values.byteswap(), {81: 25 * STEPS}, order=order)
    read_plain(path, "other byte order", values)


def test_seismic_unix_gives_a_grid_in_d1_and_d2(tmp_path):
    path, grid = tmp_path / "model.su", dict(zip((181, 185, 189, 193), float_words([10, 30, 20, 500]), strict=True))
    for interval, kind in ((0, 130), (0, 1), (4000, 130)):
        model = immi.read_model(segy(path, SPEEDS, grid | {29: kind}, interval=interval, order="<"))
        np.testing.assert_array_equal(model.z, 30 + 10 * np.arange(50))
        np.testing.assert_array_equal(model.x, 500 + 20 * STEPS)
        assert "inline" not in model.coords
    with pytest.raises(immi.InputError, match="in depth, not time"):
        immi.read_stack(path)
    with pytest.raises(immi.InputError, match="d1 is 10 and dt is 4000"):
        immi.read_model(segy(path, SPEEDS, grid))
    read_plain(segy(path, REAL, {181: float_words(0.004), 189: float_words(25)}, interval=0), "d2")


SPREAD = {9: 1 + STEPS // 6, 73: 1000 + 100 * (STEPS // 6), 81: 1200 + 25 * (STEPS % 6)}


@pytest.mark.parametrize("code", [2, 3, 4, 9, 18, 21])
def test_auxiliary_and_placeless_traces_are_left_out_of_shots(path, code):
    data = STEPS % 6 > 0
    headers = {9: SPREAD[9], 73: SPREAD[73] * data, 81: SPREAD[81] * data, 29: np.where(data, 1, code), 109: 8 * data}
    shots = immi.read_shots(segy(path, np.where(np.arange(50) < 5, -999.25, REAL), headers))
    np.testing.assert_array_equal(shots.pressure, (REAL * (np.arange(50) >= 5))[data].reshape(2, 5, 50))
    np.testing.assert_array_equal(shots.source_x, [1000, 1100])
    assert "left out" in " ".join(shots.attrs["notes"])


@pytest.mark.parametrize(
    "heights",
    [
        {41: -8, 49: 6},
        {41: -8, 45: -6, 49: 6},
        {41: -8, 45: -6},
        {41: -8, 45: -6, 61: 120, 65: 120},
        {41: -8, 45: -120, 49: 6, 61: 120},
        {41: 8, 49: 6, 61: 120, 65: 120},
    ],
)
def test_marine_depths(path, heights):
    shots = immi.read_shots(segy(path, REAL, SPREAD | heights))
    assert (shots.source_z == 6).all()
    assert (shots.receiver_z == 8).all()
    assert "source_elevation" not in shots.coords


def test_land_below_sea_level_stays_land(path):
    shots = immi.read_shots(segy(path, REAL, SPREAD | {41: -20 - STEPS % 6, 45: -18, 49: 6}))
    np.testing.assert_array_equal(shots.source_elevation, -18)


def test_written_shots_are_counted(path, tmp_path):
    immi.write_segy(immi.read_shots(segy(path, REAL, SPREAD)), tmp_path / "again.sgy")
    with segyio.open(tmp_path / "again.sgy", ignore_geometry=True) as file:
        assert [file.bin[byte] for byte in (3213, 3215, 3227, 3229)] == [6, 0, 6, 5]
        assert [file.header[-1][byte] for byte in (1, 5, 9, 13)] == [12, 12, 2, 6]
