"""How an LED shows each state: sixteen slots, lowest bit first."""

SLOT_SECONDS, SLOTS = 0.125, 16
PATTERNS = {
    "starting": 0x0001,  # a blip
    "ready": 0xFFFF,  # steady
    "capturing": 0x5555,  # flickering
    "working": 0x00FF,  # a second on, a second off
    "error": 0x0015,  # three flashes, then dark
}
