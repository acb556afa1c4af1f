// The wire format, as in firmware_host/wire.py: "#<version> <sequence> <WORD> <numbers>*<CRC-16>\n".
#pragma once

#include <Arduino.h>
#include <util/crc16.h>

const uint8_t VERSION = 1;
const uint8_t LONGEST_FRAME = 60;
const uint8_t MOST_NUMBERS = 3;

struct Frame {
  long version;
  uint16_t sequence;
  char word[9];
  long numbers[MOST_NUMBERS];
  uint8_t count;
  uint16_t checksum;
};

inline uint16_t checksumOf(const char *text, uint8_t length) {
  uint16_t crc = 0xFFFF;
  while (length--) crc = _crc_xmodem_update(crc, *text++);
  return crc;
}

inline void sendFrame(uint16_t sequence, const char *word, uint16_t presses, long stepsLeft, bool pulsing) {
  char text[LONGEST_FRAME];
  uint8_t length = sprintf(text, "#%u %u %s %u %ld %u", VERSION, sequence, word, presses, stepsLeft, pulsing);
  sprintf(text + length, "*%04X\n", checksumOf(text + 1, length - 1));
  Serial.write(text);
}

class Decoder {
 public:
  // Whether this byte completes a sound frame. A "#" always begins one afresh.
  bool feed(char letter, Frame &frame) {
    if (letter == '#') {
      begun = true;
      length = 0;
    } else if (letter == '\n' || letter == '\r') {
      bool whole = begun;
      begun = false;
      return whole && parse(frame);
    } else if (length < LONGEST_FRAME - 1) {
      text[length++] = letter;
    } else {
      begun = false;
    }
    return false;
  }

 private:
  char text[LONGEST_FRAME];
  uint8_t length = 0;
  bool begun = false;

  static bool readDigits(const char *&at, uint8_t most, long &value) {
    const char *first = at;
    for (value = 0; *at >= '0' && *at <= '9' && at - first < most; at++) value = 10 * value + (*at - '0');
    return at > first;
  }

  bool parse(Frame &frame) {
    if (length < 5 || text[length - 5] != '*') return false;
    const char *at = text, *end = text + length - 5;
    char expected[5];
    frame.checksum = checksumOf(text, length - 5);
    sprintf(expected, "%04X", frame.checksum);
    if (memcmp(expected, end + 1, 4)) return false;

    long sequence;
    if (!readDigits(at, 3, frame.version) || *at++ != ' ') return false;
    if (!readDigits(at, 5, sequence) || sequence > 0xFFFF || *at++ != ' ') return false;
    frame.sequence = sequence;
    uint8_t letters = 0;
    while (*at >= 'A' && *at <= 'Z' && letters < sizeof frame.word - 1) frame.word[letters++] = *at++;
    frame.word[letters] = 0;
    for (frame.count = 0; *at == ' ' && frame.count < MOST_NUMBERS; frame.count++) {
      bool negative = *++at == '-';
      at += negative;
      long &number = frame.numbers[frame.count];
      if (!readDigits(at, 9, number)) return false;
      if (negative) number = -number;
    }
    return letters && at == end;
  }
};
