// Drives five hobby servos, and a sixth for a wrist, from `emgd hand`. For an Arduino Uno or Nano.
//
// The servos move only while valid frames keep coming. Otherwise they go on getting
// the same pulses, so the hand keeps its grip. `emgd manual first-grip` has the wiring.
//
// The watchdog is left off: a Nano's old bootloader cannot disable it, and would reset for ever.

#include <avr/cpufunc.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <util/atomic.h>

#include "emgd_frame.h"
#include "pose_store.h"

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000
#error "This sketch is for a 16 MHz ATmega328P. Choose Arduino Uno or Nano under Tools > Board."
#endif

// Pulse widths in µs, from 500 to 2500. Swap a pair for a servo that turns the other way.
constexpr struct {
  int16_t open, closed;
} PULSE_US[SERVOS] = {
    {1000, 2000},  // D2 thumb
    {1000, 2000},  // D3 index
    {1000, 2000},  // D4 middle
    {1000, 2000},  // D5 ring
    {1000, 2000},  // D6 little
    {1000, 2000},  // D7 wrist: palm up, palm down
};

constexpr uint8_t FIRST_PIN = 2;
constexpr uint32_t BAUD = 115200;
constexpr uint8_t SILENCE_MS = 250;

// The servos take turns, a slot each, which also spreads their current peaks.
constexpr uint16_t SLOT_US = 20000 / SERVOS;
constexpr uint8_t TICKS_PER_US = 2;
// A servo moves by `speed` steps every 20 ms, so speed 255 closes it in 25 moves, or 0.5 s.
constexpr uint8_t STEPS_PER_POSITION = 25;
constexpr int16_t STEPS_CLOSED = 255 * STEPS_PER_POSITION;
// A move is worked out one slot before its pulse, and a frame takes part of another to arrive.
constexpr uint8_t SILENCE_SLOTS = SILENCE_MS * 1000UL / SLOT_US - 2;
constexpr uint8_t SLOTS_BEFORE_SAVING = 500000 / SLOT_US;

struct Grip {
  int16_t steps[SERVOS];
  bool wristInUse;
  uint16_t crc;
};

// These survive a reset, as when the port is opened or the supply dips, but not a power cut.
// A reset can come while one is half written, and then the other is whole.
static Grip grip __attribute__((section(".noinit")));
static Grip gripBefore __attribute__((section(".noinit")));

// The fingers and the wrist have frames of their own, so each can fall silent.
struct Order {
  uint8_t speed;
  uint8_t slotsSince;

  void age() {
    if (speed && ++slotsSince > SILENCE_SLOTS) {
      speed = 0;
    }
  }
};

static uint8_t target[SERVOS];
static Order fingers, wrist;
static uint8_t slotsUntilSaving;

static volatile uint16_t pulseTicks[SERVOS];  // 0 for no pulse
static volatile uint8_t slot;
static volatile uint8_t received[256];  // a ring that the 8-bit indices wrap around
static volatile uint8_t receivedEnd;

static uint8_t servoAfter(uint8_t servo) {
  return servo + 1 < SERVOS ? servo + 1 : 0;
}

ISR(USART_RX_vect) {
  received[receivedEnd++] = UDR0;
}

ISR(TIMER1_COMPA_vect) {
  const uint8_t servo = servoAfter(slot);
  slot = servo;
  if (pulseTicks[servo]) {
    PORTD |= _BV(FIRST_PIN) << servo;
    OCR1B = TCNT1 + pulseTicks[servo];
  }
}

ISR(TIMER1_COMPB_vect) {
  PORTD &= ~(_BV(FIRST_PIN) << slot);
}

static uint16_t gripCrc() {
  return emgd_crc((const uint8_t *)&grip, offsetof(Grip, crc));
}

static void drive(uint8_t servo) {
  const int32_t span = (PULSE_US[servo].closed - PULSE_US[servo].open) * TICKS_PER_US;
  const uint16_t ticks =
      PULSE_US[servo].open * TICKS_PER_US + span * grip.steps[servo] / STEPS_CLOSED;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    pulseTicks[servo] = ticks;
  }
}

// Returns whether the servo moved.
static bool stepTowardTarget(uint8_t servo, uint8_t speed) {
  const int16_t gap = target[servo] * STEPS_PER_POSITION - grip.steps[servo];
  gripBefore = grip;
  _MemoryBarrier();
  grip.steps[servo] += gap > speed ? speed : gap < -speed ? -speed : gap;
  grip.wristInUse |= servo == WRIST;
  grip.crc = gripCrc();
  drive(servo);
  return gap != 0;
}

static void saveGrip() {
  uint8_t pose[SERVOS];
  for (uint8_t servo = 0; servo < SERVOS; servo++) {
    pose[servo] = (grip.steps[servo] + STEPS_PER_POSITION / 2) / STEPS_PER_POSITION;
  }
  storePose(pose);
}

static void obey(const emgd_frame &frame) {
  if (frame.kind == EMGD_POSE && frame.length == EMGD_POSE_BYTES) {
    memcpy(target, frame.payload, EMGD_FINGERS);
    fingers = {frame.payload[EMGD_FINGERS], 0};
  } else if (frame.kind == EMGD_WRIST && frame.length == EMGD_WRIST_BYTES) {
    target[WRIST] = frame.payload[0];
    wrist = {frame.payload[1], 0};
  } else if (frame.kind == EMGD_HOLD) {
    fingers.speed = wrist.speed = 0;
  }
}

static void prepareSlot(uint8_t servo) {
  fingers.age();
  wrist.age();
  const uint8_t speed = (servo == WRIST ? wrist : fingers).speed;
  if (speed && stepTowardTarget(servo, speed)) {
    slotsUntilSaving = SLOTS_BEFORE_SAVING;
  } else if (slotsUntilSaving && --slotsUntilSaving == 0) {
    saveGrip();
  }
  continueStoring();
}

void setup() {
  cli();
  TIMSK0 = 0;  // the interrupt behind millis() would make the servos jitter
  ADCSRA = 0;  // the Arduino core has enabled the ADC, and every sleep would start a conversion

  // A servo leaps to the first pulse it gets. So after a power cut there is none until a pose
  // arrives, and the movement then starts from where the hand last stood still.
  uint8_t stored[SERVOS];
  loadPose(stored);
  if (grip.crc != gripCrc()) {
    grip = gripBefore;
  }
  const bool powerStayedOn = grip.crc == gripCrc();
  for (uint8_t servo = 0; servo < SERVOS; servo++) {
    DDRD |= _BV(FIRST_PIN) << servo;
    if (!powerStayedOn) {
      grip.steps[servo] = stored[servo] * STEPS_PER_POSITION;
      grip.wristInUse = false;
    } else if (servo != WRIST || grip.wristInUse) {
      drive(servo);
      slotsUntilSaving = SLOTS_BEFORE_SAVING;
    }
  }

  // The nearest divisor makes 115200 baud 2.1% fast. That is more than the datasheet advises,
  // but an Uno's bootloader talks with the same one.
  UCSR0A = _BV(U2X0);
  UBRR0 = (F_CPU / 8 + BAUD / 2) / BAUD - 1;
  UCSR0B = _BV(RXEN0) | _BV(RXCIE0);

  TCCR1B = 0;  // the Arduino core has started this timer for analogWrite()
  TCCR1A = 0;
  TCNT1 = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);
  OCR1A = SLOT_US * TICKS_PER_US - 1;
  OCR1B = OCR1A / 2;  // left at 0, it would end the first pulse at once
  TIFR1 = _BV(OCF1A) | _BV(OCF1B);
  TIMSK1 = _BV(OCIE1A) | _BV(OCIE1B);
  sei();
}

void loop() {
  static emgd_reader reader;
  static uint8_t receivedStart, lastSlot;
  emgd_frame frame;

  if (lastSlot != slot) {
    lastSlot = slot;
    prepareSlot(servoAfter(lastSlot));
  } else if (receivedStart == receivedEnd) {
    sleep_mode();
  } else if (emgd_read(&reader, received[receivedStart++], &frame)) {
    obey(frame);
  }
}
