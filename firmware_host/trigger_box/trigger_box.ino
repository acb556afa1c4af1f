// srcam's trigger box, for an ATmega328P: an Arduino Uno, Nano or Pro Mini. See docs/trigger-box.md.
#include "frames.h"
#include "wave.h"

const uint8_t BUTTON_PIN = 2, PWM_PIN = 3, STEP_PIN = 4, DIRECTION_PIN = 5, NOT_ENABLE_PIN = 6;
const uint8_t TRIGGER_PIN = 9, SERVO_PIN = 10, LED_PIN = 13;
const uint8_t LAMP_PINS[] = {A0, A1, A2, A3, A4, A5, 7, 8};

const uint16_t SILENCE_MS = 2000, DEBOUNCE_MS = 20, LED_SLOT_MS = 125, SERVO_PERIOD_US = 20000;
const uint16_t NO_HOST_PATTERN = 0x0001;

Wave trigger(0, TRIGGER_PIN, HIGH), servo(1, SERVO_PIN, LOW);
ISR(TIMER1_COMPA_vect) { trigger.matched(); }
ISR(TIMER1_COMPB_vect) { servo.matched(); }

Decoder decoder;
bool greeted = false;  // until then nothing acts, so a command that is retried across a reset cannot act again
uint32_t lastHeardMs = 0;
uint16_t lastSequence = 0, lastChecksum = 0;
const char *lastAnswer = nullptr;

uint16_t presses = 0, ledPattern = NO_HOST_PATTERN;
long stepsLeft = 0;
uint32_t stepIntervalUs = 0, lastStepUs = 0;

static void setLamps(uint8_t lit) {
  for (uint8_t lamp = 0; lamp < sizeof LAMP_PINS; lamp++) digitalWrite(LAMP_PINS[lamp], lit >> lamp & 1);
}

static void rest() {
  setLamps(0);
  analogWrite(PWM_PIN, 0);
  servo.stop();
  stepsLeft = 0;
  digitalWrite(NOT_ENABLE_PIN, HIGH);
}

static void goSafe() {
  rest();
  trigger.stop();
  ledPattern = NO_HOST_PATTERN;
  greeted = false;
}

static bool within(long value, long least, long most) { return least <= value && value <= most; }

static bool matches(const Frame &frame, const char *word, uint8_t count) {
  return frame.count == count && !strcmp(frame.word, word);
}

static const char *pulse(long widthUs, long periodUs, long count) {
  if (!widthUs) {
    trigger.stop();
    return "OK";
  }
  if (!within(widthUs, Wave::SHORTEST_US, 60000000) || !within(periodUs, widthUs + Wave::SHORTEST_US, 120000000) ||
      !within(count, 0, 0xFFFF))
    return "RANGE";
  trigger.start(widthUs, periodUs, count);
  return "OK";
}

static const char *step(long steps, long intervalUs) {
  if (!within(steps, -1000000, 1000000) || !within(intervalUs, 200, 1000000)) return "RANGE";
  if (stepsLeft) return "BUSY";
  digitalWrite(DIRECTION_PIN, steps > 0);
  digitalWrite(NOT_ENABLE_PIN, LOW);
  stepsLeft = labs(steps);
  stepIntervalUs = intervalUs;
  lastStepUs = micros();
  return "OK";
}

static const char *obey(const Frame &frame) {
  long first = frame.numbers[0];
  if (matches(frame, "PULSE", 3)) return pulse(first, frame.numbers[1], frame.numbers[2]);
  if (matches(frame, "STEP", 2)) return step(first, frame.numbers[1]);
  if (matches(frame, "LAMPS", 1)) {
    if (!within(first, 0, 0xFF)) return "RANGE";
    setLamps(first);
  } else if (matches(frame, "LED", 1)) {
    if (!within(first, 0, 0xFFFF)) return "RANGE";
    ledPattern = first;
  } else if (matches(frame, "PWM", 1)) {
    if (!within(first, 0, 0xFF)) return "RANGE";
    analogWrite(PWM_PIN, first);
  } else if (matches(frame, "SERVO", 1)) {
    if (!within(first, 500, 2500)) return "RANGE";
    servo.isRunning() ? servo.reshape(first, SERVO_PERIOD_US) : servo.start(first, SERVO_PERIOD_US, 0);
  } else if (matches(frame, "REST", 0)) {
    rest();
  } else if (matches(frame, "BYE", 0)) {
    goSafe();
  } else if (!matches(frame, "PING", 0)) {
    return "UNKNOWN";
  }
  return "OK";
}

static const char *answer(const Frame &frame) {
  if (frame.version != VERSION) return "VERSION";
  if (matches(frame, "HELLO", 0)) {
    goSafe();
    greeted = true;
    lastAnswer = "OK";
  } else if (!lastAnswer || frame.sequence != lastSequence || frame.checksum != lastChecksum) {  // else a retry
    if (!greeted) return "LOST";
    if (int16_t(frame.sequence - lastSequence) <= 0) return "STALE";
    lastAnswer = obey(frame);
  }
  lastHeardMs = millis();
  lastSequence = frame.sequence;
  lastChecksum = frame.checksum;
  return lastAnswer;
}

static void report(uint16_t sequence, const char *word) {
  sendFrame(sequence, word, presses, stepsLeft, trigger.isRunning());
}

static void watchButton() {
  static bool held = true;  // so that one that is down at the start counts for nothing
  static uint32_t agreedMs = 0;
  if ((digitalRead(BUTTON_PIN) == LOW) == held) {
    agreedMs = millis();
  } else if (millis() - agreedMs >= DEBOUNCE_MS) {
    held = !held;
    agreedMs = millis();
    presses += held;
    if (held) report(0, "PRESS");
  }
}

static void stepWhenDue() {
  if (!stepsLeft || micros() - lastStepUs < stepIntervalUs) return;
  lastStepUs = micros();
  digitalWrite(STEP_PIN, HIGH);
  delayMicroseconds(5);
  digitalWrite(STEP_PIN, LOW);
  stepsLeft--;
}

void setup() {
  Wave::startTimer();
  TCCR2B = _BV(CS20);  // PWM at 31 kHz, which is silent and easy to smooth
  trigger.begin();
  servo.begin();
  goSafe();  // levels first, so that no output glitches
  const uint8_t outputs[] = {PWM_PIN, STEP_PIN, DIRECTION_PIN, NOT_ENABLE_PIN, LED_PIN};
  for (uint8_t pin : outputs) pinMode(pin, OUTPUT);
  for (uint8_t pin : LAMP_PINS) pinMode(pin, OUTPUT);
  pinMode(BUTTON_PIN, INPUT_PULLUP);
  Serial.begin(115200);
}

void loop() {
  static Frame frame;
  if (Serial.available() && decoder.feed(Serial.read(), frame)) report(frame.sequence, answer(frame));
  if (greeted && millis() - lastHeardMs > SILENCE_MS) goSafe();
  watchButton();
  stepWhenDue();
  digitalWrite(LED_PIN, ledPattern >> (millis() / LED_SLOT_MS % 16) & 1);
}
