/* A robot in C: it simulates the DC motor, uploads packed batches, fetches its certificate and
 * regulates. Usage: robot PORT TOKEN */
#define _POSIX_C_SOURCE 200809L
#include <arpa/inet.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "motor.h"

#define CHECK(condition) ((condition) ? (void)0 : (printf("failed: %s\n", #condition), exit(1)))

static const double A[3][3] = {{1, 0.0091, 0}, {0, 0.8187, 0.0071}, {0, -0.0035, 0.6065}};
static const double B[3][2] = {{0, 0.0047}, {0.002, 0.9063}, {0.3935, -0.002}};
static const char *token;
static int port;
static char reply[4096];
static const uint8_t *body;
static size_t body_size;

static void advance(double *x, const double *u) {
    double next[3];
    for (int i = 0; i < 3; i++) {
        next[i] = A[i][0] * x[0] + A[i][1] * x[1] + A[i][2] * x[2] + B[i][0] * u[0] + B[i][1] * u[1];
    }
    memcpy(x, next, sizeof next);
}

static double uniform(double edge) { return edge * (2.0 * rand() / RAND_MAX - 1.0); }

static int http(const char *method, const char *path, const void *data, size_t size) {
    struct sockaddr_in server = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
    int connection = socket(AF_INET, SOCK_STREAM, 0);
    size_t length = 0;
    ssize_t got;
    server.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    CHECK(connect(connection, (const struct sockaddr *)&server, sizeof server) == 0);
    dprintf(connection,
            "%s /v1/plants/motor%s HTTP/1.0\r\nAuthorization: Bearer %s\r\nContent-Length: %zu\r\n"
            "Content-Type: application/vnd.quantcert.batch\r\n"
            "Accept: application/vnd.quantcert.certificate\r\n\r\n",
            method, path, token, size);
    CHECK(write(connection, data, size) == (ssize_t)size);
    while ((got = read(connection, reply + length, sizeof reply - 1 - length)) > 0) length += (size_t)got;
    close(connection);
    reply[length] = 0;
    body = (const uint8_t *)strstr(reply, "\r\n\r\n") + 4;
    body_size = length - (size_t)(body - (const uint8_t *)reply);
    return atoi(reply + 9);
}

static void sense(const double *values, int first, int count, uint32_t *codes) {
    for (int i = 0; i < count; i++) codes[i] = qc_quantize(&motor_channels[first + i], (float)values[i]);
}

static size_t flush(qc_packer *packer) {
    size_t size = qc_pack_end(packer);
    CHECK(http("POST", "/batches", packer->buffer, size) == 201);
    qc_pack_begin(packer, &motor_layout, packer->buffer, packer->room / 8);
    return size;
}

static size_t record(void) {
    static uint8_t buffer[4000];
    qc_packer packer;
    size_t sent = 0;
    qc_pack_begin(&packer, &motor_layout, buffer, sizeof buffer);
    for (int run = 0; run < 150; run++) {
        double x[3] = {uniform(0.1), uniform(0.1), uniform(0.1)};
        uint32_t state[3], input[2], next[3];
        sense(x, 0, 3, state);
        if (!qc_pack_start(&packer, state)) {
            sent += flush(&packer);
            CHECK(qc_pack_start(&packer, state));
        }
        for (int step = 0; step < 100; step++) {
            const double u[2] = {uniform(0.1), uniform(0.1)};
            advance(x, u);
            sense(u, 3, 2, input);
            sense(x, 0, 3, next);
            if (!qc_pack_step(&packer, input, next)) {
                sent += flush(&packer);
                CHECK(qc_pack_start(&packer, state) && qc_pack_step(&packer, input, next));
            }
            memcpy(state, next, sizeof state);
        }
    }
    return sent + flush(&packer);
}

/* Returns how many steps the monitor flags. `knock` hits the angle at step 50. */
static int regulate(const qc_certificate *certificate, int quantized, double knock) {
    double x[3] = {0.1, 0, 0}, paid = 0, bound = 0;
    int flagged = 0;
    qc_loop loop;
    qc_reset(certificate, &loop);
    for (int step = 0; step < 3000; step++) {
        float measured[3], command[2];
        double u[2];
        uint32_t codes[3];
        sense(x, 0, 3, codes);
        for (int i = 0; i < 3; i++) measured[i] = quantized ? qc_decode(&motor_channels[i], codes[i]) : (float)x[i];
        qc_control(certificate, &loop, measured, command);
        for (int j = 0; j < 2; j++) {
            const qc_channel *channel = &motor_channels[3 + j];
            u[j] = quantized ? qc_decode(channel, qc_quantize(channel, command[j])) : command[j];
        }
        if (step == 0) bound = loop.value;
        flagged += qc_violated(certificate, &loop);
        paid += x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + u[0] * u[0] + u[1] * u[1];
        advance(x, u);
        if (step == 50) x[0] += knock;
    }
    if (!quantized) CHECK(paid <= bound && paid > 0.8 * bound);
    CHECK(fabs(x[0]) < 0.01 && qc_in_safe_region(certificate, &loop));
    return flagged;
}

int main(int count, char **arguments) {
    qc_certificate certificate;
    qc_layout other = motor_layout;
    uint8_t damaged[512];
    char report[32];
    CHECK(count == 3);
    port = atoi(arguments[1]);
    token = arguments[2];
    printf("%zu\n", record());
    CHECK(http("GET", "/identifications/latest?wait=60", "", 0) == 200);
    CHECK(http("GET", "/certificates/latest?wait=60", "", 0) == 200);
    for (size_t at = 0; at + 64 < body_size; at++) {
        memcpy(damaged, body, body_size);
        damaged[at] ^= 1;
        CHECK(qc_parse(&certificate, &motor_layout, damaged, body_size) != QC_OK);
        CHECK(qc_parse(&certificate, &motor_layout, body, at) != QC_OK);
    }
    other.id++;
    CHECK(qc_parse(&certificate, &other, body, body_size) == QC_OTHER_PLANT);
    CHECK(qc_parse(&certificate, &motor_layout, body, body_size) == QC_OK);

    CHECK(regulate(&certificate, 0, 0.0) == 0);
    CHECK(regulate(&certificate, 1, 0.0) == 0);
    CHECK(regulate(&certificate, 1, 0.03) == 1);
    snprintf(report, sizeof report, "{\"version\": %u}", (unsigned)certificate.version);
    CHECK(http("PUT", "/robots/unit-1", report, strlen(report)) == 200);
    return 0;
}
