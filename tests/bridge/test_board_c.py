"""The boards' C, compiled for the host: framing, the test link and the MAX30102 driver."""

import ctypes
import struct
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.framing import MAX_BODY, Deframer, encode_frame
from firmware_bridge.toolchain import SOURCES

STAND_INS = Path(__file__).parent / "stand_ins"


class Batch(ctypes.Structure):
    _fields_ = (("first", ctypes.c_uint32), ("count", ctypes.c_uint8), ("values", ctypes.c_int32 * 2 * 32))


@pytest.fixture(scope="module")
def c(need_tool, tmp_path_factory):
    library = tmp_path_factory.mktemp("c") / "bridge.so"
    sources = [*SOURCES.glob("bridge_*.c"), STAND_INS / "driver.c", STAND_INS / "Wire" / "chip.c"]
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    flags += ["-fsanitize=undefined", "-fno-sanitize-recover"]
    includes = [f"-I{SOURCES}", f"-I{STAND_INS / 'Wire'}"]
    subprocess.run([need_tool("cc"), *flags, *includes, *sources, "-o", library], check=True)
    loaded = ctypes.CDLL(str(library))
    loaded.drain.restype = ctypes.c_bool
    return loaded


def written(c, function, data):
    size = ctypes.c_size_t.in_dll(c, "output_size")
    size.value = 0
    function(data, ctypes.c_size_t(len(data)))
    return bytes((ctypes.c_uint8 * size.value).in_dll(c, "output"))


def command(sequence, operation=1, arguments=b""):
    return encode_frame(struct.pack("<BHB", 0x10, sequence, operation) + arguments)


def replies(c, data):
    return Deframer().feed(written(c, c.receive, data))


@given(body=st.binary(min_size=1, max_size=MAX_BODY) | st.sampled_from([bytes(MAX_BODY), b"\xff" * MAX_BODY]))
def test_c_and_python_write_the_same_frames(c, body):
    assert written(c, c.send_frame, body) == encode_frame(body)


@given(garbage=st.binary(max_size=600) | st.just(b"\x01" * 600), arguments=st.binary(max_size=MAX_BODY - 4))
def test_the_board_finds_a_command_after_garbage(c, garbage, arguments):
    (reply,) = replies(c, garbage + command(0, arguments=arguments))
    assert reply[9:] == arguments[:127]


def test_a_damaged_command_is_ignored_and_a_repeated_one_is_carried_out_once(c):
    frame = command(7, arguments=b"abc")
    assert not any(replies(c, frame[:at] + bytes([frame[at] ^ 4]) + frame[at + 1 :]) for at in range(1, len(frame) - 1))
    first, again, following, refused = replies(c, frame + frame + command(8) + command(9, operation=0))
    assert first == again
    assert following[8] == (first[8] + 1) % 256
    assert (first[3], refused[3]) == (0, 1)


class Sensor:
    def __init__(self, c):
        self.c, self.now, self.samples = c, 2**32 - 300, []  # millis() wraps during each test
        self.connected = ctypes.c_bool.in_dll(c, "chip_connected")
        self.overflow_limit = ctypes.c_uint8.in_dll(c, "chip_overflow_limit")
        self.connected.value, self.overflow_limit.value = True, 31
        c.chip_power_on()
        c.new_sensor()

    def drain_after(self, *delays):
        for milliseconds in delays:
            self.now = (self.now + milliseconds) % 2**32
            self.c.chip_advance(milliseconds)
            working = self.c.drain(ctypes.c_uint32(self.now))
            batch = Batch.in_dll(self.c, "batch")
            self.samples += [(batch.first + at, *batch.values[at]) for at in range(batch.count)]
        return working

    @property
    def numbers(self):
        return [number for number, _, _ in self.samples]

    def numbering_is_true(self):
        return len({red - number for number, _, red in self.samples}) == 1


def test_the_sensor_is_set_up_as_the_data_sheet_allows_and_gives_100_hz(c):
    sensor = Sensor(c)
    assert sensor.drain_after(0, *[7, 310, 3, 180] * 2)
    registers = (ctypes.c_uint8 * 0x22).in_dll(c, "chip_registers")
    assert registers[0x08] & 0x10 == 0  # no rollover, or the overflow counter would not count
    assert registers[0x0A] & 3 == 3 and registers[0x0A] >> 2 & 7 <= 3  # 18 bits allow at most 400 a second
    assert sensor.numbers == list(range(100)) and sensor.numbering_is_true()
    assert all(190000 < infrared <= 200000 for _, infrared, _ in sensor.samples)


@pytest.mark.parametrize("limit", [15, 31])
@pytest.mark.parametrize("delay", [330, 450, 470, 500, 630, 5000])
def test_fifo_overflows_are_counted_even_past_the_counters_limit(c, delay, limit):
    sensor = Sensor(c)
    sensor.overflow_limit.value = limit
    sensor.drain_after(0, 100, delay, 100)
    assert sensor.numbers == [*range(42), *range(10 + delay // 10, 20 + delay // 10)]
    assert sensor.numbering_is_true()


def test_a_fifo_that_is_exactly_full_loses_nothing_uncounted(c):
    sensor = Sensor(c)
    sensor.drain_after(0, 320, 10, 50)
    assert len(sensor.samples) == 37 and sensor.numbering_is_true()


@pytest.mark.parametrize("fault", ["loose wire", "brown-out"])
def test_the_sensor_comes_back_with_a_jump_in_its_numbers(c, fault):
    sensor = Sensor(c)
    sensor.drain_after(0, 100)
    if fault == "brown-out":
        c.chip_power_on()
    else:
        sensor.connected.value = False
    assert not sensor.drain_after(300, 300)
    sensor.connected.value = True
    assert sensor.drain_after(100, 100)
    assert sensor.numbers == [*range(10), *range(81, 91)]
