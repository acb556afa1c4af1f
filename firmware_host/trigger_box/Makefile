# Builds the sketch without the Arduino IDE, after: sudo apt install make gcc-avr avr-libc arduino-core-avr avrdude
#   make upload PORT=/dev/ttyUSB0      A Nano with the old boot loader also needs BAUD=57600.
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
BUILD ?= ../../build/trigger_box
PORT ?= /dev/ttyUSB0
BAUD ?= 115200
F_CPU ?= 16000000

CORE = $(ARDUINO)/cores/arduino
FLAGS = -Os -mmcu=atmega328p -DF_CPU=$(F_CPU)L -ffunction-sections -fdata-sections -I$(CORE) -I$(ARDUINO)/variants/standard
CXX = avr-g++ $(FLAGS) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
PARTS = $(addprefix $(BUILD)/,$(addsuffix .o,hooks wiring wiring_analog wiring_digital abi main Print HardwareSerial HardwareSerial0))

$(BUILD)/trigger_box.hex: $(BUILD)/trigger_box.elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(BUILD)/trigger_box.elf: trigger_box.ino frames.h wave.h $(PARTS)
	$(CXX) -Wall -Wextra -Werror -x c++ $< -x none $(PARTS) -Wl,--gc-sections -o $@

$(BUILD)/%.o: $(CORE)/%.c | $(BUILD)
	avr-gcc $(FLAGS) -w -c $< -o $@

$(BUILD)/%.o: $(CORE)/%.cpp | $(BUILD)
	$(CXX) -w -c $< -o $@

$(BUILD):
	mkdir -p $@

.PHONY: upload
upload: $(BUILD)/trigger_box.hex
	avrdude -p atmega328p -c arduino -P $(PORT) -b $(BAUD) -U flash:w:$<:i
