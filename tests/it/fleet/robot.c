/* Robots on a spring that take signed offers, with libsodium's Ed25519. Each line is an order, a
 * robot's number and the order's numbers; each answer is a result and the version that it runs. */
#include <sodium.h>
#include <stdio.h>

#include "spring.h"

enum { TRUST, ACCEPT, RUN };

typedef struct {
    qc_certificate certificate;
    qc_trust trust;
} robot;

static int verify(const uint8_t *signature, const uint8_t *message, size_t size, const uint8_t *key) {
    return crypto_sign_verify_detached(signature, message, size, key) == 0;
}

static double number(void) {
    double value;
    if (scanf("%lf", &value) != 1) exit(0);
    return value;
}

/* An allocation of the exact size, so that the sanitizer sees any read past it. */
static uint8_t *read_bytes(size_t size) {
    uint8_t *bytes = malloc(size);
    if (!bytes && size > 0) exit(1);
    for (size_t i = 0; i < size; i++) bytes[i] = (uint8_t)number();
    return bytes;
}

static float quantized(int channel, double value) {
    return qc_decode(&spring_channels[channel], qc_quantize(&spring_channels[channel], (float)value));
}

/* Returns the alarms in one return to rest, with an actuator of this strength. */
static int run(const qc_certificate *certificate, double strength, const double *a, const double *b) {
    double x[2] = {0.1, 0};
    qc_loop loop;
    qc_reset(certificate, &loop);
    for (int step = 0; step < 100; step++) {
        const float measured[2] = {quantized(0, x[0]), quantized(1, x[1])};
        const double position = x[0];
        float command;
        double force;
        qc_control(certificate, &loop, measured, &command);
        if (qc_violated(certificate, &loop)) return 1;
        force = strength * quantized(2, command);
        x[0] = a[0] * position + a[2] * x[1] + b[0] * force;
        x[1] = a[1] * position + a[3] * x[1] + b[1] * force;
    }
    return 0;
}

int main(void) {
    static robot robots[200];
    if (sodium_init() < 0) return 1;
    for (;;) {
        const int order = (int)number();
        robot *one = &robots[(int)number()];
        int result = 0;
        if (order == TRUST) {
            for (int i = 0; i < 32; i++) one->trust.key[i] = (uint8_t)number();
        } else if (order == ACCEPT) {
            const size_t size = (size_t)number();
            uint8_t *offer = read_bytes(size);
            result = qc_accept(&one->certificate, &one->trust, verify, "spring", &spring_layout, offer, size);
            free(offer);
        } else {
            double plant[7];
            for (int i = 0; i < 7; i++) plant[i] = number();
            result = run(&one->certificate, plant[0], plant + 1, plant + 5);
        }
        printf("%d %lu\n", result, (unsigned long)one->certificate.version);
        fflush(stdout);
    }
}
