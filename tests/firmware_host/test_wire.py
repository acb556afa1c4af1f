from hypothesis import given
from hypothesis import strategies as st

from firmware_host import wire
from firmware_host.wire import Decoder, Packet

PACKETS = st.builds(
    Packet,
    st.integers(0, 0xFFFF),
    st.text("ABCDEFGHIJKLMNOPQRSTUVWXYZ", min_size=1, max_size=8),
    st.lists(st.integers(-(10**9) + 1, 10**9 - 1), max_size=3).map(tuple),
    st.integers(0, 999),
)


def test_the_checksum_is_the_standard_one():
    assert wire.checksum(b"123456789") == 0x29B1


def test_sequence_numbers_wrap_past_the_one_for_events():
    assert [wire.following(number) for number in (0, 1, 0xFFFE, 0xFFFF)] == [1, 2, 0xFFFF, 1]


@given(st.lists(st.tuples(st.binary(max_size=200), PACKETS), max_size=5), st.integers(1, 70))
def test_packets_come_through_any_noise_between_them_and_any_cutting(pairs, size):
    stream, decoder = b"".join(noise + packet.encode() for noise, packet in pairs), Decoder()
    found = [packet for start in range(0, len(stream), size) for packet in decoder.feed(stream[start : start + size])]
    assert found == [packet for _, packet in pairs]
    assert all(len(packet.encode()) <= wire.LONGEST + 1 for packet in found)


@given(PACKETS)
def test_no_flipped_bit_or_lost_byte_makes_another_packet(packet):
    sent = packet.encode()
    for place in range(len(sent) - 1):
        for damage in [b"", *(bytes([sent[place] ^ 1 << bit]) for bit in range(8))]:
            assert Decoder().feed(sent[:place] + damage + sent[place + 1 :]) == []


@given(st.binary(min_size=1, max_size=20))
def test_endless_noise_takes_no_memory(noise):
    decoder = Decoder()
    assert decoder.feed(noise * 5000) == []
    assert len(decoder._begun) <= wire.LONGEST
