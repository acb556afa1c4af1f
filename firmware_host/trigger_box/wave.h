// Pulses on one of Timer 1's two pins. The timer itself makes each edge, since a pulse's width may be an exposure.
#pragma once

#include <Arduino.h>
#include <util/atomic.h>

class Wave {
 public:
  static const long SHORTEST_US = 100;  // the interrupt must have planned the next edge before it is due

  // `channel` is 0 for OC1A and 1 for OC1B.
  Wave(uint8_t channel, uint8_t pin, bool idleLevel) : channel(channel), pin(pin), idleLevel(idleLevel) {}

  static void startTimer() {
    TCCR1A = 0;
    TCCR1B = _BV(CS11);  // free running, in eighths of the clock
  }

  void begin() {
    stop();
    pinMode(pin, OUTPUT);
  }

  // A count of 0 goes on until stopped.
  void start(uint32_t widthUs, uint32_t periodUs, uint16_t count) {
    stop();
    reshape(widthUs, periodUs);
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      pulsesLeft = count;
      active = false;
      running = true;
      ticksLeft = SHORTEST_US * TICKS_PER_US;
      compare() = TCNT1;
      plan();
      TIFR1 = _BV(OCF1A + channel);
      TIMSK1 |= _BV(OCIE1A + channel);
    }
  }

  // From the next edge on.
  void reshape(uint32_t widthUs, uint32_t periodUs) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      activeTicks = widthUs * TICKS_PER_US;
      idleTicks = (periodUs - widthUs) * TICKS_PER_US;
    }
  }

  void stop() {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      TIMSK1 &= ~_BV(OCIE1A + channel);
      running = false;
      onMatch(idleLevel);
      TCCR1C = _BV(FOC1A - channel);  // the timer remembers a level of its own, which must be idle too
      volatile uint8_t &port = *portOutputRegister(digitalPinToPort(pin));
      port = idleLevel ? port | digitalPinToBitMask(pin) : port & ~digitalPinToBitMask(pin);
      setMode(DISCONNECTED);
    }
  }

  bool isRunning() const { return running; }

  // For the compare interrupt.
  void matched() {
    if (!ticksLeft) {
      active = !active;
      if (!active && pulsesLeft && !--pulsesLeft) return stop();
      ticksLeft = active ? activeTicks : idleTicks;
    }
    plan();
  }

 private:
  static const uint8_t TICKS_PER_US = F_CPU / 8000000;
  static const uint8_t DISCONNECTED = 0, CLEAR_ON_MATCH = 2, SET_ON_MATCH = 3;
  const uint8_t channel, pin;
  const bool idleLevel;
  volatile bool running = false;
  bool active = false;
  uint16_t pulsesLeft = 0;
  uint32_t activeTicks = 0, idleTicks = 0, ticksLeft = 0;

  volatile uint16_t &compare() { return channel ? OCR1B : OCR1A; }

  void setMode(uint8_t mode) {
    uint8_t shift = COM1A0 - 2 * channel;
    TCCR1A = (TCCR1A & ~(3 << shift)) | mode << shift;
  }

  void onMatch(bool level) { setMode(level ? SET_ON_MATCH : CLEAR_ON_MATCH); }

  // The timer has 16 bits, so a long stretch is made of hops, none of them short.
  void plan() {
    uint16_t hop = ticksLeft > 0xC000 ? 0x8000 : ticksLeft;
    ticksLeft -= hop;
    compare() += hop;
    onMatch(idleLevel != (ticksLeft ? active : !active));
  }
};
