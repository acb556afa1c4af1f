// An ATmega328P in simavr, never faster than real time, with its UART on a pty.
// Output: the pty's name, then "<microseconds> <pin> <level>" for each change of a pin, and of the PWM level as pin P3.
// Input: 'd' presses the button, 'b' does so with bouncing, 'u' lets it go, and 'r' resets the chip.
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CYCLES_PER_US = 16, SLICE_US = 200, TIMER1_COMPA = 11 };
enum { PORTB = 0x25, PORTD = 0x2B, TCCR1A = 0x80, TCCR2A = 0xB0, OCR2B = 0xB4, COM2B1 = 0x20 };

static avr_t *chip;
static int line, uart_is_full;

static unsigned long long chip_us(void) { return chip->cycle / CYCLES_PER_US; }

static long long wall_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000LL + now.tv_nsec / 1000;
}

static void note(int port, int pin, int level) {
    static int levels[3][8];
    if (levels[port - 'B'][pin] != level) printf("%llu %c%d %d\n", chip_us(), port, pin, level);
    levels[port - 'B'][pin] = level;
}

static void on_pin(avr_irq_t *irq, uint32_t level, void *port) {
    int is_watched_apart = (long)port == 'B' ? irq->irq == 1 || irq->irq == 2 : (long)port == 'D' && irq->irq <= 3;
    if (!is_watched_apart) note((long)port, irq->irq, level & 1);
}

// simavr drives Timer 1's pins, B1 and B2, as if for PWM in every mode, and lets writes to the port override them.
// So they are modelled here as the data sheet has them in normal mode, from simavr's compare matches.
static int compare_mode(int pin) { return chip->data[TCCR1A] >> (8 - 2 * pin) & 3; }

static void on_match(avr_irq_t *irq, uint32_t raised, void *pin) {
    if (raised && compare_mode((long)pin)) note('B', (long)pin, compare_mode((long)pin) & 1);
}

static void watch_timer_pins(void) {
    for (int pin = 1; pin <= 2; pin++)
        if (!compare_mode(pin)) note('B', pin, chip->data[PORTB] >> pin & 1);
}

static void watch_pwm(void) {
    static int known;
    int level = chip->data[TCCR2A] & COM2B1 ? chip->data[OCR2B] : 255 * (chip->data[PORTD] >> 3 & 1);
    if (level != known) printf("%llu P3 %d\n", chip_us(), known = level);
}

static void on_byte(avr_irq_t *irq, uint32_t byte, void *unused) { (void)!write(line, &byte, 1); }

static void on_flow(avr_irq_t *irq, uint32_t value, void *full) { uart_is_full = full != NULL; }

static avr_irq_t *uart(int which) { return avr_io_getirq(chip, AVR_IOCTL_UART_GETIRQ('0'), which); }

static void open_line(void) {
    struct termios raw;
    line = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    unlockpt(line);
    int far_end = open(ptsname(line), O_RDWR | O_NOCTTY);  // kept open, so that hosts can come and go
    tcgetattr(far_end, &raw);
    cfmakeraw(&raw);
    tcsetattr(far_end, TCSANOW, &raw);
    puts(ptsname(line));
}

int main(int count, char **words) {
    static elf_firmware_t firmware;
    uint32_t no_flags = 0;
    FILE *results = fdopen(dup(1), "w");
    dup2(2, 1);  // simavr chatters
    if (count != 2 || elf_read_firmware(words[1], &firmware)) return 2;
    firmware.frequency = CYCLES_PER_US * 1000000;
    chip = avr_make_mcu_by_name("atmega328p");
    avr_init(chip);
    avr_load_firmware(chip, &firmware);
    fflush(stdout);
    dup2(fileno(results), 1);
    setlinebuf(stdout);
    fcntl(0, F_SETFL, O_NONBLOCK);
    open_line();

    avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_flow, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_flow, chip);
    for (long port = 'B'; port <= 'D'; port++)
        for (int pin = 0; pin < 8; pin++)
            avr_irq_register_notify(avr_io_getirq(chip, AVR_IOCTL_IOPORT_GETIRQ(port), pin), on_pin, (void *)port);
    for (long pin = 1; pin <= 2; pin++)
        avr_irq_register_notify(avr_get_interrupt_irq(chip, TIMER1_COMPA + pin - 1), on_match, (void *)pin);

    int pressed = 0, bounces = 0;
    long long due = wall_us();
    for (;;) {
        unsigned char byte;
        ssize_t got = read(0, &byte, 1);
        if (got == 0) return 0;
        if (got > 0 && byte == 'r') {
            avr_reset(chip);
            avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
            printf("%llu reset 1\n", chip_us());
        } else if (got > 0) {
            pressed = byte != 'u';
            bounces = byte == 'd' ? 0 : 40;
        }
        int level = !pressed ^ (bounces && --bounces / 4 % 2);
        avr_ioport_external_t held = {.name = 'D', .mask = 1 << 2, .value = level << 2};
        avr_ioctl(chip, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &held);  // or the pull-up would win
        avr_raise_irq(avr_io_getirq(chip, AVR_IOCTL_IOPORT_GETIRQ('D'), 2), level);
        if (!uart_is_full && read(line, &byte, 1) == 1) avr_raise_irq(uart(UART_IRQ_INPUT), byte);

        for (unsigned long long end = chip_us() + SLICE_US; chip_us() < end;)
            if (avr_run(chip) == cpu_Crashed) return 1;
        watch_pwm();
        watch_timer_pins();
        long long ahead = (due += SLICE_US) - wall_us();
        if (ahead > 1000) usleep(ahead);
        if (ahead < -20000) due = wall_us();  // lost time is not made up in a rush
    }
}
