/* quantcert.h: record for a quantcert server, and run the controller it certifies.
 * C99, no allocation, no library calls. MIT or Apache-2.0, at your choice. */
#ifndef QUANTCERT_H
#define QUANTCERT_H

#include <stddef.h>
#include <stdint.h>

/* Define these lower to save RAM. States include lags and integrators. Only a statistical
 * certificate has filter states, and a program that sets QC_MAX_STATES gets none unasked. */
#ifndef QC_MAX_FILTER_STATES
#ifdef QC_MAX_STATES
#define QC_MAX_FILTER_STATES 0
#else
#define QC_MAX_FILTER_STATES 48
#endif
#endif
#ifndef QC_MAX_STATES
#define QC_MAX_STATES 24
#endif
#ifndef QC_MAX_INPUTS
#define QC_MAX_INPUTS 12
#endif
/* Floats for the reference of a plant that follows set-points. That plant's own header sets it. */
#ifndef QC_MAX_FOLLOWING
#define QC_MAX_FOLLOWING 0
#endif
/* Floats for a profile, a mechanism, measured disturbances or a schedule. Such a plant's header sets it. */
#ifndef QC_MAX_FEEDFORWARD
#define QC_MAX_FEEDFORWARD 0
#endif
#if QC_MAX_FEEDFORWARD && !QC_MAX_FOLLOWING
#error "QC_MAX_FEEDFORWARD needs QC_MAX_FOLLOWING too"
#endif

/* ---- Recording ---- */

enum { QC_RANGE, QC_STEP, QC_EXACT };

typedef struct {
    uint8_t kind, bits;
    float origin, step; /* the lower edge of cell 0, and the width of a cell */
} qc_channel;

typedef struct {
    uint32_t id;
    uint8_t states, inputs;
    const qc_channel *channels; /* the states, then the inputs */
} qc_layout;

typedef union {
    float value;
    uint32_t bits;
} qc_word;

/* The code of a physical value. One past the range, or NaN, gives an end code.
 * A sensor that gives codes needs no call: pack them as they are. */
static inline uint32_t qc_quantize(const qc_channel *channel, float value) {
    int32_t low = 0, code;
    uint32_t high;
    float cells;
    if (channel->kind == QC_EXACT) {
        qc_word word;
        word.value = value;
        return word.bits;
    }
    high = 0xffffffffu >> (32 - channel->bits);
    if (channel->kind == QC_STEP) {
        high >>= 1;
        low = -(int32_t)high - 1;
    }
    cells = (value - channel->origin) / channel->step;
    if (!(cells > (float)low)) return (uint32_t)low;
    if (cells >= (float)high) return high;
    if (cells >= 0.0f) return (uint32_t)cells;
    code = (int32_t)cells;
    return (uint32_t)((float)code > cells ? code - 1 : code);
}

/* The centre of a code's cell: the value to give to qc_control. An encoder's code is the low
 * `bits` of the word, in two's complement. */
static inline float qc_decode(const qc_channel *channel, uint32_t code) {
    qc_word word;
    float cells;
    word.bits = code;
    if (channel->kind == QC_EXACT) return word.value;
    cells = (float)code;
    if (channel->kind == QC_STEP) {
        const uint32_t sign = (uint32_t)1 << (channel->bits - 1);
        cells = (code & sign) ? -(float)((~code & (sign - 1u)) + 1u) : (float)(code & (sign - 1u));
    }
    return channel->origin + (cells + 0.5f) * channel->step;
}

typedef struct {
    const qc_layout *layout;
    uint8_t *buffer;
    size_t room, used, count_at; /* in bits */
    uint32_t trajectories, transitions;
    int open;
} qc_packer;

static inline void qc_put_(uint8_t *buffer, size_t at, uint32_t word, unsigned bits) {
    for (; bits > 0; bits--, at++, word >>= 1) {
        unsigned kept = buffer[at / 8] & ~(1u << (at % 8));
        buffer[at / 8] = (uint8_t)(kept | (word & 1u) << (at % 8));
    }
}

static inline size_t qc_bits_(const qc_layout *layout, unsigned channels) {
    size_t bits = 0;
    while (channels > 0) bits += layout->channels[--channels].bits;
    return bits;
}

static inline void qc_codes_(qc_packer *p, const uint32_t *codes, unsigned first, unsigned count) {
    unsigned i;
    for (i = 0; i < count; i++) {
        qc_put_(p->buffer, p->used, codes[i], p->layout->channels[first + i].bits);
        p->used += p->layout->channels[first + i].bits;
    }
}

/* A trajectory with no step is taken back. */
static inline void qc_close_(qc_packer *p) {
    if (p->open && p->transitions == 0) p->used = p->count_at;
    if (p->open && p->transitions > 0) {
        qc_put_(p->buffer, p->count_at, p->transitions, 16);
        p->trajectories++;
    }
    p->open = 0;
}

/* Begins a batch in `buffer`. */
static inline void qc_pack_begin(qc_packer *p, const qc_layout *layout, uint8_t *buffer, size_t size) {
    p->layout = layout;
    p->buffer = buffer;
    p->room = 8 * (size < SIZE_MAX / 16 ? size : SIZE_MAX / 16);
    p->used = p->count_at = 96;
    p->trajectories = p->transitions = 0;
    p->open = 0;
}

/* Starts a trajectory at a state. Returns 0 if the buffer is full. */
static inline int qc_pack_start(qc_packer *p, const uint32_t *state) {
    qc_close_(p);
    if (p->used + 16 + qc_bits_(p->layout, p->layout->states) > p->room) return 0;
    p->count_at = p->used;
    p->used += 16;
    p->transitions = 0;
    p->open = 1;
    qc_codes_(p, state, 0, p->layout->states);
    return 1;
}

/* Adds the input that was applied and the state that followed. Returns 0, and ends the
 * trajectory, if the buffer is full or the trajectory has 65,535 steps. */
static inline int qc_pack_step(qc_packer *p, const uint32_t *input, const uint32_t *next) {
    size_t bits = qc_bits_(p->layout, (unsigned)p->layout->states + p->layout->inputs);
    if (!p->open || p->transitions == 65535 || p->used + bits > p->room) {
        qc_close_(p);
        return 0;
    }
    qc_codes_(p, input, p->layout->states, p->layout->inputs);
    qc_codes_(p, next, 0, p->layout->states);
    p->transitions++;
    return 1;
}

/* Returns the bytes to POST as application/vnd.quantcert.batch, or 0 if there is no step. */
static inline size_t qc_pack_end(qc_packer *p) {
    qc_close_(p);
    if (p->trajectories == 0) return 0;
    qc_put_(p->buffer, 0, 0x00014251u, 32);
    qc_put_(p->buffer, 32, p->layout->id, 32);
    qc_put_(p->buffer, 64, p->trajectories, 32);
    qc_put_(p->buffer, p->used, 0, (unsigned)((8 - p->used % 8) % 8));
    return (p->used + 7) / 8;
}

/* ---- A designed experiment ---- */

typedef struct {
    float centre, amplitude;    /* it takes the two values centre - amplitude and centre + amplitude */
    uint16_t shortest, longest; /* and keeps each for a random number of samples between these, */
    uint16_t quick, chance;     /* or for 1 to `quick` of them, with this chance in 256 */
    uint32_t random;            /* the seed, which is not 0; then the generator's state */
    uint16_t left;
} qc_signal;

/* One input's next value. Give each input its own copy of its qc_signal. */
static inline float qc_signal_next(qc_signal *s) {
    if (s->left == 0) {
        s->random ^= s->random << 13;
        s->random ^= s->random >> 17;
        s->random ^= s->random << 5;
        s->left = (uint16_t)(s->random >> 24 < s->chance ? 1 + s->random % s->quick
                                                         : s->shortest + s->random % (s->longest + 1u - s->shortest));
        s->amplitude = -s->amplitude;
    }
    s->left--;
    return s->centre + s->amplitude;
}

/* ---- The certificate ---- */

/* The sizes of what runs ahead of the follower. All are zero if nothing does. */
typedef struct {
    uint8_t readings;           /* those that are fed back, then any others */
    uint8_t taps, rows;         /* the moves that each profile keeps, and the filters on them */
    uint8_t mechanism;          /* 0 for none, 1 for a flywheel, 2 for a position */
    uint8_t disturbances, line; /* the last readings, and the samples that are kept of each */
    uint8_t points, scheduling; /* the schedule's points, and its reading */
} qc_lead_sizes;

typedef struct {
    uint32_t layout_id, version;
    uint8_t measured, inputs, states, first_integrator;
    float sample_period, decay_rate, slack, safe_level;
    float rest[QC_MAX_STATES + QC_MAX_INPUTS];               /* the operating point, by channel */
    float gain[QC_MAX_INPUTS * QC_MAX_STATES + 2 * QC_MAX_FILTER_STATES]; /* K, row after row */
    /* U with P = U'U, row after row; or a statistical certificate's reflections and monitor */
    float factor[QC_MAX_STATES * (QC_MAX_STATES + 1) / 2 + QC_MAX_FILTER_STATES * QC_MAX_FILTER_STATES / 2];
    uint8_t sources[QC_MAX_STATES + QC_MAX_FILTER_STATES];   /* where in [x; u] each lag comes from */
    uint8_t exposures, settling;                             /* zero unless it is statistical */
#if QC_MAX_FOLLOWING
    uint8_t follows, mismatches;                             /* zero unless it follows set-points */
    uint8_t slews;                                           /* 1 if the commands have rate limits */
    float following[QC_MAX_FOLLOWING];                       /* see qc_parts_ */
#endif
#if QC_MAX_FEEDFORWARD
    qc_lead_sizes lead;
    float feedforward[QC_MAX_FEEDFORWARD];                   /* see qc_lead_ */
#endif
} qc_certificate;

typedef enum { QC_OK, QC_DAMAGED, QC_UNKNOWN_FORMAT, QC_OTHER_PLANT, QC_TOO_LARGE } qc_status;

static inline uint32_t qc_u32_(const uint8_t *b) {
    return b[0] | (uint32_t)b[1] << 8 | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24;
}

static inline const uint8_t *qc_floats_(const uint8_t *bytes, float *out, size_t count) {
    for (; count > 0; count--, bytes += 4) {
        qc_word word;
        word.bits = qc_u32_(bytes);
        *out++ = word.value;
    }
    return bytes;
}

static inline uint32_t qc_crc_(const uint8_t *bytes, size_t size) {
    uint32_t crc = 0xffffffffu;
    int bit;
    while (size-- > 0) {
        crc ^= *bytes++;
        for (bit = 0; bit < 8; bit++) crc = crc >> 1 ^ ((crc & 1u) ? 0xedb88320u : 0u);
    }
    return ~crc;
}

/* Counts the floats that version 5 adds, and those that its loop keeps. Returns 0 if its sizes do not fit together. */
static inline int qc_lead_floats_(const uint8_t *bytes, size_t followed, size_t *added, size_t *kept) {
    const size_t p = bytes[12], m = bytes[13], readings = bytes[20], taps = bytes[21], rows = bytes[22];
    const size_t mechanism = bytes[23], disturbances = bytes[24], line = bytes[25], points = bytes[26];
    const size_t profiles = taps ? followed : 0, needed = mechanism == 2 ? 3 + p : mechanism ? 2 : profiles;
    if (readings < p + disturbances || rows != needed || (disturbances && !line) || bytes[27] >= readings) return 0;
    if (mechanism > 2 || (mechanism && (profiles != 1 || m != 1 || p > mechanism))) return 0;
    *kept = profiles * (2 + taps) + disturbances * (line + 3);
    *added = 5 * profiles + rows * taps + (mechanism ? 9 : 0) + disturbances * (3 + 4 * m) + (2 + m) * points;
    return 1;
}

/* Reads application/vnd.quantcert.certificate. `out` is untouched unless the result is QC_OK.
 * The checksum finds damage, not forgery: for that, see qc_accept. */
static inline qc_status qc_parse(qc_certificate *out, const qc_layout *layout, const uint8_t *bytes, size_t size) {
    size_t measured, m, n, sampled, exposures, numbers, following = 0, leading = 0, kept = 0, format, head, sources, i;
    if (size < 100) return QC_DAMAGED;
    format = bytes[2];
    if ((qc_u32_(bytes) & 0xff00ffffu) != 0x4351u || format < 1 || format > 5) return QC_UNKNOWN_FORMAT;
    head = format == 1 ? 16 : format < 5 ? 20 : 28;
    if (qc_crc_(bytes, size - 68) != qc_u32_(bytes + size - 68)) return QC_DAMAGED;
    measured = bytes[12];
    m = bytes[13];
    n = bytes[14];
    if (qc_u32_(bytes + 4) != layout->id || bytes[format < 5 ? 12 : 20] != layout->states || m != layout->inputs) {
        return QC_OTHER_PLANT;
    }
    sampled = bytes[15];
    exposures = head >= 20 ? bytes[16] : 0;
    if (measured > sampled || sampled > n || (format == 2 && exposures == 0)) return QC_DAMAGED;
    if (format >= 3) {
        following = 1 + (n + (format > 3 ? 3u : 2u)) * m + /* two limits each, and from version 4 on a slew */
                    (n - sampled) * (3 + m) + (n - sampled + measured + 1 + bytes[18]) * (n + m);
    }
    if (format == 5 && !qc_lead_floats_(bytes, n - sampled, &leading, &kept)) return QC_DAMAGED;
    numbers = exposures ? sampled - measured + measured * measured + (measured + exposures) * n : n * (n + 1) / 2;
    if ((exposures ? n - (sampled - measured) : n) > QC_MAX_STATES || m > QC_MAX_INPUTS || n > sizeof out->sources ||
        4 * m * n > sizeof out->gain || 4 * numbers > sizeof out->factor || (exposures && !QC_MAX_FILTER_STATES) ||
        following > QC_MAX_FOLLOWING || leading > QC_MAX_FEEDFORWARD || kept > QC_MAX_FEEDFORWARD ||
        (format == 5 && !QC_MAX_FEEDFORWARD)) {
        return QC_TOO_LARGE;
    }
    sources = head + 4 * (4 + measured + m + m * n + numbers + following + leading);
    if (size != sources + (n - measured) + 68) return QC_DAMAGED;
    for (i = measured; i < n; i++) {
        if (bytes[sources + i - measured] >= (i < sampled ? n + m : measured)) return QC_DAMAGED;
    }
    out->layout_id = layout->id;
    out->version = qc_u32_(bytes + 8);
    out->measured = bytes[12];
    out->inputs = bytes[13];
    out->states = bytes[14];
    out->first_integrator = bytes[15];
    out->exposures = (uint8_t)exposures;
    out->settling = exposures ? bytes[17] : 0;
#if QC_MAX_FOLLOWING
    out->follows = format >= 3;
    out->slews = format >= 4;
    out->mismatches = format >= 3 ? bytes[18] : 0;
    qc_floats_(bytes + sources - 4 * (following + leading), out->following, following);
#endif
#if QC_MAX_FEEDFORWARD
    for (i = 0; i < sizeof out->lead; i++) ((uint8_t *)&out->lead)[i] = format == 5 ? bytes[20 + i] : 0;
    qc_floats_(bytes + sources - 4 * leading, out->feedforward, leading);
#endif
    bytes = qc_floats_(bytes + head, &out->sample_period, 1);
    bytes = qc_floats_(bytes, &out->decay_rate, 1);
    bytes = qc_floats_(bytes, &out->slack, 1);
    bytes = qc_floats_(bytes, &out->safe_level, 1);
    bytes = qc_floats_(bytes, out->rest, measured + m);
    bytes = qc_floats_(bytes, out->gain, m * n);
    bytes = qc_floats_(bytes, out->factor, numbers);
    for (i = 0; i < n - measured; i++) out->sources[i] = bytes[4 * (following + leading) + i];
    return QC_OK;
}

/* ---- A signed offer ---- */

/* Your platform's Ed25519: returns 1 if the 64 bytes at `signature` sign the message under the 32 at
 * `key`, and else 0. */
typedef int (*qc_verifier)(const uint8_t *signature, const uint8_t *message, size_t size, const uint8_t *key);

/* Start with the server's public key and 0. Keep it across restarts, whenever it changes. */
typedef struct {
    uint8_t key[32];
    uint64_t sequence;
} qc_trust;

enum { QC_FORGED = QC_TOO_LARGE + 1, QC_REPLAYED };

static inline int qc_same_(const uint8_t *a, const uint8_t *b, size_t size) {
    while (size > 0 && a[size - 1] == b[size - 1]) size--;
    return size == 0;
}

/* Reads application/vnd.quantcert.offer, if the trusted key or one that it vouches for has signed it
 * for the plant of this name, and it is not older than the last. Returns a qc_status, QC_FORGED or
 * QC_REPLAYED; `out` and `trust` are untouched unless that is QC_OK. */
static inline int qc_accept(qc_certificate *out, qc_trust *trust, qc_verifier verify, const char *plant,
                            const qc_layout *layout, const uint8_t *bytes, size_t size) {
    const uint8_t *key = trust->key;
    size_t named, compact, i;
    uint64_t sequence;
    qc_status status;
    if (size < 14 + 64) return QC_DAMAGED;
    if (qc_u32_(bytes) != 0x00014f51u) return QC_UNKNOWN_FORMAT;
    named = bytes[12];
    compact = 14 + named + 132 * (size_t)bytes[13];
    if (compact > size - 64) return QC_DAMAGED;
    for (i = 14 + named; i < compact; i += 132) {
        const uint8_t *link = bytes + i;
        if (qc_u32_(link) != 0x00014b51u || !qc_same_(link + 4, key, 32)) continue;
        if (verify(link + 68, link, 68, key) != 1) return QC_FORGED;
        key = link + 36;
    }
    if (verify(bytes + size - 64, bytes, size - 64, key) != 1) return QC_FORGED;
    for (i = 0; i < named; i++) {
        if (plant[i] == 0 || (uint8_t)plant[i] != bytes[14 + i]) return QC_OTHER_PLANT;
    }
    if (plant[named] != 0) return QC_OTHER_PLANT;
    /* A new key starts afresh, so that a stolen one cannot have used the numbers up. */
    sequence = qc_u32_(bytes + 4) | (uint64_t)qc_u32_(bytes + 8) << 32;
    if (key == trust->key && sequence < trust->sequence) return QC_REPLAYED;
    status = qc_parse(out, layout, bytes + compact, size - 64 - compact);
    if (status != QC_OK) return (int)status;
    for (i = 0; i < 32; i++) trust->key[i] = key[i];
    trust->sequence = sequence;
    return QC_OK;
}

/* ---- Control ---- */

enum { QC_WINDOW = 16 }; /* steps that the statistical monitor looks at together */

typedef struct {
    float x[QC_MAX_STATES + QC_MAX_FILTER_STATES + QC_MAX_INPUTS]; /* [x; u], from the operating point */
    float setpoint[QC_MAX_STATES];          /* for each measured state that follows or has integral action */
    float value, previous;                  /* x'Px at the last step, and the one before */
    float noise;                            /* what set-points and round-off may add to a step */
    uint8_t started, unwatched;
    uint8_t blind;                          /* 1 if a reading was not finite, so that it was left out */
    float pending;                          /* what this step's values add to the next one's check */
    /* A statistical certificate's monitor has other meanings for value and previous, and these: */
    uint8_t watched;
    float expected[QC_MAX_FILTER_STATES ? QC_MAX_STATES : 1], mean[QC_MAX_FILTER_STATES ? QC_MAX_STATES : 1];
#if QC_MAX_FOLLOWING
    /* Laid out as x: the reference less its goal, each goal in its integrator's place, the commands. */
    float reference[QC_MAX_STATES + QC_MAX_FILTER_STATES + QC_MAX_INPUTS];
    float ease[QC_MAX_INPUTS]; /* what a bumpless start, or another input's limit, adds to the commands */
    float owed[QC_MAX_INPUTS]; /* each ramp's rounding error, carried to its next step */
    float last[QC_MAX_INPUTS]; /* each command at the step before, from the operating point */
    uint8_t easing, clipped;   /* clipped is 1 if a command was held at a limit at the last step */
#endif
#if QC_MAX_FEEDFORWARD
    uint8_t own_trajectory;         /* set it to 1 to follow the set-points just as they are given */
    float ahead[QC_MAX_INPUTS];     /* what is fed forward */
    float scale;                    /* the schedule's factor on the loop's gain */
    float kept[QC_MAX_FEEDFORWARD]; /* each profile's goal, what is left and its moves; each disturbance's past */
    float ignored;                  /* of a position's error, within the deadband */
    float terms[4], sums[4][5];     /* for qc_changed_constant */
    float strayed[2];               /* the same: the last error of the position, and of the speed */
#endif
} qc_loop;

/* Tells the monitor that a sensor clipped or an actuator saturated at this step. Call it before
 * or after qc_control, and before qc_violated. */
static inline void qc_saturated(const qc_certificate *c, qc_loop *loop) {
    loop->unwatched = (uint8_t)(1 + (c->exposures ? c->settling : c->first_integrator - c->measured + 2));
}

/* Call before the first step, and after taking a new certificate. */
static inline void qc_reset(const qc_certificate *c, qc_loop *loop) {
    unsigned i;
    for (i = 0; i < (unsigned)c->states + c->inputs; i++) loop->x[i] = 0.0f;
    for (i = 0; i < c->measured; i++) loop->setpoint[i] = c->rest[i];
    for (i = 0; i < c->measured && c->exposures; i++) loop->expected[i] = loop->mean[i] = 0.0f;
    loop->value = loop->previous = loop->noise = loop->pending = 0.0f;
    loop->started = loop->watched = loop->blind = 0;
#if QC_MAX_FOLLOWING
    for (i = 0; i < (unsigned)c->states + c->inputs; i++) loop->reference[i] = 0.0f;
    for (i = 0; i < c->inputs; i++) loop->ease[i] = loop->owed[i] = loop->last[i] = 0.0f;
    loop->easing = loop->clipped = 0;
#endif
#if QC_MAX_FEEDFORWARD
    for (i = 0; i < c->inputs; i++) loop->ahead[i] = 0.0f;
    for (i = 0; i < 20; i++) loop->sums[i / 5][i % 5] = 0.0f;
    loop->ignored = loop->strayed[0] = loop->strayed[1] = 0.0f;
    loop->scale = 1.0f;
    loop->own_trajectory = 0;
#endif
    qc_saturated(c, loop);
    loop->unwatched--; /* the first reading is sound */
}

static inline float qc_abs_(float value) {
#ifdef __GNUC__
    return __builtin_fabsf(value); /* one instruction, and no call */
#else
    return value < 0.0f ? -value : value;
#endif
}

/* By its exponent's bits, since -ffast-math lets a compiler assume that no float is NaN. */
static inline int qc_finite_(float value) {
    qc_word word;
    word.value = value;
    return (uint32_t)(word.bits << 1) < 0xff000000u;
}

static inline uint8_t qc_is_blind_(const qc_certificate *c, const float *measured) {
    unsigned i = c->measured;
#if QC_MAX_FEEDFORWARD
    if (c->lead.readings) i = c->lead.readings;
#endif
    while (i > 0 && qc_finite_(measured[i - 1])) i--;
    return i > 0;
}

static inline void qc_watch_(const qc_certificate *c, qc_loop *loop, const float *setpoint) {
    const float *entry = c->factor;
    unsigned i, j;
    loop->previous = loop->value;
    loop->noise = loop->pending;
    loop->value = loop->pending = 0.0f;
    for (i = 0; i < c->states; i++) {
        float sum = 0.0f;
        for (j = i; j < c->states; j++, entry++) {
            sum += *entry * loop->x[j];
            loop->noise += 1e-5f * qc_abs_(*entry * loop->x[j]);
            loop->pending += 1e-5f * qc_abs_(*entry * loop->x[j]);
            if (j >= c->first_integrator) {
                unsigned source = c->sources[j - c->measured];
                loop->pending += qc_abs_(*entry * c->sample_period * (setpoint[source] - c->rest[source]));
            }
        }
        loop->value += sum * sum;
    }
}

/* A row times x. The square of a generous bound on its round-off is added to `blur`. */
static inline float qc_row_(const float *row, const float *x, unsigned count, float *blur) {
    float sum = 0.0f, size = 0.0f;
    for (; count > 0; count--, row++, x++) {
        sum += *row * *x;
        size += 1e-6f * qc_abs_(*row * *x);
    }
    *blur += size * size;
    return sum;
}

/* Over a window, value sums the squared prediction errors about their mean, in units of the noise,
 * and previous the most that a plant in the set adds to them. */
static inline void qc_predict_(const qc_certificate *c, qc_loop *loop) {
    const unsigned p = c->measured, n = c->states;
    const float *whitener = c->factor + (c->first_integrator - p), *row = whitener + p * p;
    float ahead = 0.0f;
    unsigned i;
    if (loop->unwatched > 0 || loop->watched == QC_WINDOW) {
        loop->value = loop->previous = 0.0f;
        loop->watched = 0;
    }
    loop->watched++;
    loop->previous += loop->pending;
    for (i = 0; i < p; i++, row += n) {
        float error = qc_row_(whitener + i * p, loop->x, p, &loop->previous) - loop->expected[i];
        float apart = loop->watched > 1 ? error - loop->mean[i] : 0.0f;
        loop->mean[i] = error - apart + apart / (float)loop->watched;
        loop->value += apart * (error - loop->mean[i]);
        loop->expected[i] = qc_row_(row, loop->x, n, &ahead);
    }
    for (i = 0; i < c->exposures; i++, row += n) {
        float exposed = qc_row_(row, loop->x, n, &ahead);
        ahead += exposed * exposed;
    }
    loop->pending = ahead;
}

/* Steps each channel's lags or lattice filter or, with `still`, sets them as if it never moved. */
static inline void qc_advance_(const qc_certificate *c, float *x, int still) {
    unsigned i, later = 256;
    if (still && !c->exposures) {
        for (i = c->measured; i < c->first_integrator; i++) x[i] = x[c->sources[i - c->measured]];
        return;
    }
    for (i = c->first_integrator; i-- > c->measured;) {
        const unsigned source = c->sources[i - c->measured];
        if (c->exposures) {
            const float k = c->factor[i - c->measured], kept = x[i], fed = x[source == later ? i + 1 : source];
            x[i] = still ? fed / (1.0f + k) : fed - k * kept;
            if (!still && source == later) x[i + 1] = kept + k * x[i];
            later = source;
        } else {
            x[i] = x[source];
        }
    }
}

static inline float qc_dot_(const float *row, const float *x, unsigned count) {
    float sum = 0.0f;
    for (; count > 0; count--) sum += *row++ * *x++;
    return sum;
}

/* One step of u = -K x. */
static inline void qc_feedback_(const qc_certificate *c, qc_loop *loop, const float *measured, const float *setpoint,
                                float *command) {
    float *x = loop->x;
    unsigned i, j, n = c->states;
    for (i = 0; i < c->measured; i++) {
        if (!loop->blind || qc_finite_(measured[i])) x[i] = measured[i] - c->rest[i];
    }
    /* With no history yet, the plant is taken to have been standing still. */
    if (!loop->started) qc_advance_(c, x, 1);
    loop->started = 1;
    for (j = 0; j < c->inputs; j++) {
        x[n + j] = -qc_dot_(c->gain + j * n, x, n);
        command[j] = c->rest[c->measured + j] + x[n + j];
    }
    if (c->exposures) {
        qc_predict_(c, loop);
    } else {
        qc_watch_(c, loop, setpoint);
    }
    if (loop->unwatched > 0) loop->unwatched--;
    qc_advance_(c, x, 0);
    for (i = c->first_integrator; i < n; i++) {
        unsigned source = c->sources[i - c->measured];
        if (qc_finite_(setpoint[source])) x[i] += c->sample_period * (x[source] - (setpoint[source] - c->rest[source]));
    }
}

#if QC_MAX_FOLLOWING
/* A model runs beside the plant and leads it to the set-point, and the feedback acts on the
 * distance between them. A clipped command holds the model back too, so nothing winds up. */
typedef struct {
    unsigned first, count, width;  /* the first integrator, how many there are, and the length of x */
    const float *limits, *moves;   /* low and high; then largest move, low and high of each set-point */
    const float *steady, *gain;    /* the equilibrium at each set-point of 1; the model's own gain */
    const float *predictor, *unwind, *blur, *mismatch;
    const float *slews;            /* each command's largest change in a step */
} qc_parts_;

static inline qc_parts_ qc_parts_of_(const qc_certificate *c) {
    qc_parts_ p;
    p.first = c->first_integrator;
    p.count = c->states - p.first;
    p.width = (unsigned)c->states + c->inputs;
    p.limits = c->following + 1;
    p.moves = p.limits + 2 * c->inputs;
    p.steady = p.moves + 3 * p.count;
    p.gain = p.steady + p.count * p.width;
    p.predictor = p.gain + c->inputs * c->states;
    p.unwind = p.predictor + c->measured * p.width;
    p.blur = p.unwind + p.count * c->inputs;
    p.mismatch = p.blur + p.width;
    p.slews = p.mismatch + c->mismatches * p.width;
    return p;
}

static inline float qc_clamp_(float value, float low, float high) {
    return value > high ? high : value > low ? value : low;
}

/* Entry i of the model's equilibrium at its goals. */
static inline float qc_goal_(const qc_parts_ *p, const float *e, unsigned i) {
    float sum = 0.0f;
    unsigned k;
    for (k = 0; k < p->count; k++) sum += p->steady[k * p->width + i] * e[p->first + k];
    return sum;
}

#if QC_MAX_FEEDFORWARD
/* One of the schedule's values at this level. A point is a reading, the plant's gain, and for each input
 * what it takes to hold the plant there, beyond what the model asks. */
static inline float qc_scheduled_(const qc_certificate *c, unsigned column, float level) {
    const unsigned taps = c->lead.taps, profiles = taps ? c->states - c->first_integrator : 0, width = 2u + c->inputs;
    const float *point = c->feedforward + 5 * profiles + c->lead.rows * taps + (c->lead.mechanism ? 9 : 0) +
                         c->lead.disturbances * (3 + 4 * c->inputs);
    float value = point[column];
    unsigned k;
    for (k = 1; k < c->lead.points; k++, point += width) {
        const float *next = point + width;
        value += (next[column] - point[column]) / (next[0] - point[0]) * (qc_clamp_(level, point[0], next[0]) - point[0]);
    }
    return value;
}

/* What is fed forward to command j. */
static inline float qc_ahead_(const qc_certificate *c, const qc_parts_ *p, const qc_loop *loop, unsigned j) {
    const unsigned i = c->lead.scheduling;
    if (!c->lead.points || i >= c->measured) return loop->ahead[j];
    return loop->ahead[j] + qc_scheduled_(c, 2 + j, c->rest[i] + (loop->reference[i] + qc_goal_(p, loop->reference, i)));
}
#define QC_AHEAD_(c, p, loop, j) qc_ahead_(c, p, loop, j)
#define QC_SCALE_(loop) ((loop)->scale)
#else
#define QC_AHEAD_(c, p, loop, j) (-0.0f) /* adding this costs no instruction */
#define QC_SCALE_(loop) 1.0f
#endif

/* Moves each goal toward its set-point, but not away from a model that is held back. */
static inline void qc_move_(const qc_certificate *c, const qc_parts_ *p, qc_loop *loop, const float *measured,
                            const float *setpoint) {
    float *e = loop->reference;
    unsigned i, k;
    for (k = 0; k < p->count; k++) {
        const unsigned state = c->sources[p->first + k - c->measured];
        const float *move = p->moves + 3 * k;
        float from, goal = qc_clamp_(setpoint[state], move[1], move[2]) - c->rest[state];
        if (!loop->started) e[p->first + k] = measured[state] - c->rest[state];
        from = e[p->first + k];
        if (!qc_finite_(setpoint[state])) continue;
        if (loop->clipped && move[0] < 3e38f && (goal - from) * e[state] < 0.0f) continue;
        if (qc_abs_(goal - from) > move[0]) {
            const float step = (goal > from ? move[0] : -move[0]) + loop->owed[k];
            goal = from + step;
            loop->owed[k] = step - (goal - from);
        }
        for (i = 0; i < p->first; i++) e[i] -= p->steady[k * p->width + i] * (goal - from);
        e[p->first + k] = goal;
    }
}

/* Tells the monitor what the model's error and round-off may add on this reference. */
static inline void qc_allow_(const qc_certificate *c, const qc_parts_ *p, qc_loop *loop) {
    float blur = 0.0f;
    unsigned i;
    for (i = 0; i < p->width; i++) blur += p->blur[i] * qc_abs_(loop->reference[i]);
    if (c->exposures) blur *= blur;
    *(c->exposures ? &loop->previous : &loop->noise) += blur;
    loop->pending += blur;
    for (i = 0; i < c->mismatches; i++) {
        const float error = qc_dot_(p->mismatch + i * p->width, loop->reference, p->width);
        loop->pending += c->exposures ? error * error : qc_abs_(error);
    }
}

/* Slowly gives input j the work of another that is at its limit. */
static inline void qc_take_over_(const qc_certificate *c, const qc_parts_ *p, qc_loop *loop, unsigned j) {
    unsigned k, n = c->states;
    for (k = 0; k < p->count; k++) {
        const float *steady = p->steady + k * p->width, lead = steady[n + j] + qc_dot_(p->gain + j * n, steady, n);
        loop->ease[j] -= (1.0f - c->following[0]) / 3.0f * lead * loop->reference[c->sources[p->first + k - c->measured]];
    }
}

static inline void qc_follow_(const qc_certificate *c, qc_loop *loop, const float *measured, const float *setpoint,
                              float *command) {
    const qc_parts_ p = qc_parts_of_(c);
    float *e = loop->reference, y[QC_MAX_STATES];
    unsigned i, j, n = c->states;
    const int has_spare = loop->clipped && c->inputs > p.count;
    qc_move_(c, &p, loop, measured, setpoint);
    i = 0;
    do {
        y[i] = measured[i] - (e[i] + qc_goal_(&p, e, i));
    } while (++i < c->measured);
#if QC_MAX_FEEDFORWARD
    /* A schedule scales the error, and the push that moves the reference; not the command that holds it. */
    for (i = 0; i < c->measured && c->lead.points; i++) y[i] = c->rest[i] + loop->scale * (y[i] - c->rest[i]);
    for (i = 0; i < p.count && c->lead.points; i++) {
        const float lack = (1.0f - loop->scale) * e[c->sources[p.first + i - c->measured]];
        for (j = 0; j < c->inputs; j++) loop->ahead[j] += p.steady[i * p.width + n + j] * lack;
    }
#endif
    qc_feedback_(c, loop, y, c->rest, command);
    loop->clipped = 0;
    for (j = 0; j < c->inputs; j++) {
        const float held = command[j] + qc_goal_(&p, e, n + j) + QC_AHEAD_(c, &p, loop, j), *limits = p.limits + 2 * j;
        const float rest = c->rest[c->measured + j];
        float wanted;
        e[n + j] = -qc_dot_(p.gain + j * n, e, n);
        if (loop->easing) loop->ease[j] = (loop->ease[j] - (held + QC_SCALE_(loop) * e[n + j])) / QC_SCALE_(loop);
        e[n + j] += loop->ease[j];
        command[j] = wanted = held + QC_SCALE_(loop) * e[n + j];
        if (c->slews) command[j] = qc_clamp_(wanted, rest + loop->last[j] - p.slews[j], rest + loop->last[j] + p.slews[j]);
        command[j] = qc_clamp_(command[j], limits[0], limits[1]);
        loop->last[j] = command[j] - rest;
        if (command[j] != wanted) {
            e[n + j] = (command[j] - held) / QC_SCALE_(loop);
            loop->clipped = 1;
        } else if (has_spare) {
            qc_take_over_(c, &p, loop, j);
            continue;
        }
        loop->ease[j] *= c->following[0];
    }
    loop->easing = 0;
    qc_allow_(c, &p, loop);
    for (i = 0; i < c->measured; i++) y[i] = qc_dot_(p.predictor + i * p.width, e, p.width);
    qc_advance_(c, e, 0);
    for (i = 0; i < c->measured; i++) e[i] = y[i];
}

/* The reference sets out from these readings, and the integrators take the load of the command in `ease`. */
static inline void qc_set_out_(const qc_certificate *c, qc_loop *loop, const float *measured) {
    const qc_parts_ p = qc_parts_of_(c);
    float *e = loop->reference, *x = loop->x;
    unsigned i, j, n = c->states;
    loop->started = 1;
    for (i = 0; i < p.width; i++) {
        const unsigned state = i >= p.first && i < n ? c->sources[i - c->measured] : 256;
        x[i] = 0.0f;
        e[i] = state == 256 ? 0.0f : measured[state] - c->rest[state];
    }
    for (i = 0; i < c->measured; i++) x[i] = measured[i] - c->rest[i] - qc_goal_(&p, e, i);
    for (j = 0; j < c->inputs; j++) {
        x[n + j] = loop->ease[j] - c->rest[c->measured + j] - (qc_goal_(&p, e, n + j) + QC_AHEAD_(c, &p, loop, j));
    }
    qc_advance_(c, x, 1);
    for (j = 0; j < c->inputs; j++) {
        const float lack = x[n + j] + qc_dot_(c->gain + j * n, x, p.first);
        for (i = 0; i < p.count; i++) x[p.first + i] -= p.unwind[i * c->inputs + j] * lack;
    }
    qc_saturated(c, loop);
}

/* A bumpless start, after qc_reset: the plant is taken to rest at these readings under `command`,
 * and the next qc_control gives that command. If a reading is not finite, the start waits for the
 * first ones that are. It does nothing unless the certificate follows. */
static inline void qc_start(const qc_certificate *c, qc_loop *loop, const float *measured, const float *command) {
    unsigned j;
    if (!c->follows) return;
    for (j = 0; j < c->inputs; j++) {
        loop->ease[j] = qc_finite_(command[j]) ? command[j] : c->rest[c->measured + j];
        loop->last[j] = loop->ease[j] - c->rest[c->measured + j];
        loop->owed[j] = 0.0f;
    }
    loop->easing = 1;
    loop->clipped = loop->started = 0;
#if QC_MAX_FEEDFORWARD
    if (c->lead.readings) return; /* its profiles set out at the next step */
#endif
    if (!qc_is_blind_(c, measured)) qc_set_out_(c, loop, measured);
}
#endif

#if QC_MAX_FEEDFORWARD
/* ---- Ahead of the follower: profiles, a mechanism, measured disturbances and a schedule ---- */

static inline float qc_floor_(float value) {
    const float whole = qc_finite_(value) && qc_abs_(value) < 8e6f ? (float)(int32_t)value : value;
    return whole > value ? whole - 1.0f : whole;
}

/* The whole number of turns that is nearest to an angle, as an angle. */
static inline float qc_turns_(float angle, float turn) { return turn * qc_floor_(angle / turn + 0.5f); }

static inline float qc_cosine_(float turns) {
    const float part = turns - qc_floor_(turns + 0.5f), s = part * part;
    return 0.99999944f + s * (-19.739034f + s * (64.93061f + s * (-85.29597f + s * (58.912555f + s * -21.2821f))));
}

static inline void qc_shift_(float *values, unsigned count) {
    while (count-- > 1) values[count] = values[count - 1];
}

/* A profile moves as fast as it can and still stop at its goal. `limits` are its speed, acceleration, low,
 * high and turn. `kept` is its goal, what is left of the way there, and its last moves. */
static inline void qc_profile_(const float *limits, float *kept, unsigned taps, float setpoint, int is_own) {
    const float hardest = limits[1], last = kept[2];
    float way, steps, speed = limits[0];
    unsigned i;
    if (qc_finite_(setpoint)) {
        float goal = qc_clamp_(setpoint, limits[2], limits[3]);
        if (limits[4] > 0.0f && limits[3] > 3e38f) goal -= qc_turns_(goal - kept[0] + kept[1], limits[4]);
        kept[1] += goal - kept[0];
        kept[0] = goal;
    }
    /* From the speed left/(n + 1) + n a/2, it stops there in n more steps. The least of those is the limit. */
    way = kept[1] < 0.0f ? -1.0f : 1.0f;
    steps = qc_clamp_(qc_floor_(way * last / hardest) - 1.0f, 0.0f, 1e6f);
    for (i = 0; i < 3; i++, steps += 1.0f) {
        speed = qc_clamp_(way * kept[1] / (steps + 1.0f) + steps * (hardest / 2.0f), 0.0f, speed);
    }
    qc_shift_(kept + 2, taps);
    kept[2] = is_own ? kept[1] : qc_clamp_(way * speed, last - hardest, last + hardest);
    kept[1] -= kept[2];
}

/* Friction, inertia and gravity are fed forward from the profile. A position's follower then stays at rest,
 * and sees how far each reading is from what the profile leads to. `drive` is kS, kV, kA and kG, then
 * friction's sharpness, the level angle, turns for each unit, the deadband, and how fast an error within
 * that fades from the feedback's view. */
static inline void qc_drive_(const qc_certificate *c, qc_loop *loop, const float *rows, const float *drive, float *seen,
                             float *aim) {
    const unsigned taps = c->lead.taps, is_position = c->lead.mechanism == 2;
    const float *moves = loop->kept + 2, first = qc_dot_(rows + taps, moves, taps), speed = is_position ? first : aim[0];
    float *terms = loop->terms;
    terms[0] = drive[0] * qc_clamp_(drive[4] * speed, -1.0f, 1.0f);
    terms[1] = drive[1] * speed;
    terms[2] = drive[2] * (is_position ? qc_dot_(rows + 2 * taps, moves, taps) : first);
    terms[3] = drive[3] * (drive[6] > 0.0f ? qc_cosine_((aim[0] - drive[5]) * drive[6]) : 1.0f);
    loop->ahead[0] = terms[0];
    if (!is_position) return;
    loop->ahead[0] += terms[1] + terms[2] + terms[3];
    seen[0] = seen[0] - loop->kept[0] + (loop->kept[1] - qc_dot_(rows + 3 * taps, moves, taps));
    if (c->feedforward[4] > 0.0f) seen[0] -= qc_turns_(seen[0], c->feedforward[4]);
    if (!loop->started) loop->ignored = 0.0f;
    if (qc_finite_(seen[0])) loop->ignored += drive[8] * (qc_clamp_(seen[0], -drive[7], drive[7]) - loop->ignored);
    seen[0] = seen[0] - loop->ignored + c->rest[0];
    if (c->measured > 1) seen[1] -= qc_dot_(rows + 4 * taps, moves, taps);
    aim[0] = c->rest[0];
}

/* A disturbance is delayed, passes three lags, and is fed forward. `filter` is its rest, its delay and the
 * lags' rate, then four weights for each input. `line` is its last values, then the lags. */
static inline void qc_disturb_(const qc_certificate *c, qc_loop *loop, const float *filter, float *line, float reading) {
    const unsigned length = c->lead.line;
    float stages[4];
    unsigned i;
    for (i = 0; i < length + 3 && !loop->started; i++) line[i] = reading - filter[0];
    qc_shift_(line, length);
    if (qc_finite_(reading)) line[0] = reading - filter[0];
    stages[0] = line[(unsigned)qc_clamp_(filter[1], 0.0f, (float)(length - 1))];
    for (i = 0; i < 3; i++) stages[i + 1] = line[length + i] += filter[2] * (stages[i] - line[length + i]);
    for (i = 0; i < c->inputs; i++) loop->ahead[i] += qc_dot_(filter + 3 + 4 * i, stages, 4);
}

/* While a mechanism moves, what its feedforward lacks is regressed on that one's terms. The lack is what the
 * feedback adds, less what the error's own motion takes. */
static inline void qc_audit_(const qc_certificate *c, qc_loop *loop, const float *drive) {
    const float error = loop->x[0] + loop->ignored, speed = c->lead.mechanism == 2 ? error - loop->strayed[0] : error;
    const float lack = loop->x[c->states] - drive[1] * speed - drive[2] * (speed - loop->strayed[1]);
    unsigned i, j;
    loop->strayed[0] = error;
    loop->strayed[1] = speed;
    if (loop->clipped || loop->blind || qc_abs_(loop->terms[1] * drive[4]) < qc_abs_(drive[1])) return;
    for (i = 0; i < 4; i++) {
        for (j = 0; j < 5; j++) {
            const float product = loop->terms[i] * (j < 4 ? loop->terms[j] : lack);
            loop->sums[i][j] += (product - loop->sums[i][j]) / 1024.0f;
        }
    }
}

/* One step. c->feedforward holds each profile's limits, the rows that filter their moves,
 * the drive, each disturbance's filter, and the schedule's points. */
static inline void qc_lead_(const qc_certificate *c, qc_loop *loop, const float *measured, float *command) {
    const unsigned taps = c->lead.taps, profiles = taps ? c->states - c->first_integrator : 0;
    const float *limits = c->feedforward, *rows = limits + 5 * profiles, *drive = rows + c->lead.rows * taps;
    const float *next = drive + (c->lead.mechanism ? 9 : 0), level = measured[c->lead.scheduling];
    float seen[QC_MAX_STATES], aim[QC_MAX_STATES], *kept = loop->kept;
    unsigned i = 0, k;
    do {
        seen[i] = measured[i];
        aim[i] = loop->setpoint[i];
    } while (++i < c->measured);
    for (i = 0; i < c->inputs; i++) loop->ahead[i] = 0.0f;
    for (k = 0; k < profiles; k++, limits += 5, kept += 2 + taps) {
        const unsigned state = c->sources[c->first_integrator + k - c->measured];
        for (i = 0; i < 2 + taps && !loop->started; i++) kept[i] = i ? 0.0f : measured[state];
        if (!loop->started && limits[4] > 0.0f && limits[3] < 3e38f) { /* in the turn that has its limits */
            kept[0] -= qc_turns_(kept[0] - (limits[2] + limits[3]) / 2.0f, limits[4]);
        }
        qc_profile_(limits, kept, taps, loop->setpoint[state], loop->own_trajectory);
        aim[state] = kept[0] - (kept[1] - qc_dot_(rows + k * taps, kept + 2, taps));
        if (c->lead.mechanism) qc_drive_(c, loop, rows, drive, seen, aim);
        if (limits[4] > 0.0f) seen[state] -= qc_turns_(seen[state] - aim[state], limits[4]);
    }
    for (i = c->lead.readings - c->lead.disturbances; i < c->lead.readings; i++) {
        qc_disturb_(c, loop, next, kept, measured[i]);
        next += 3 + 4 * c->inputs;
        kept += c->lead.line + 3;
    }
    if (c->lead.points && qc_finite_(level)) loop->scale = 1.0f / qc_scheduled_(c, 1, level);
    if (loop->easing && !loop->started) qc_set_out_(c, loop, seen);
    qc_follow_(c, loop, seen, aim, command);
    if (c->lead.mechanism) qc_audit_(c, loop, drive);
}

enum { QC_UNCHANGED, QC_KS, QC_KV, QC_KA, QC_KG };

/* For a mechanism: the constant that its last thousand steps of motion disagree with most, if by over a
 * quarter, and by enough to matter. `share` gets the relative change. Call it now and then, not at every step. */
static inline int qc_changed_constant(const qc_certificate *c, const qc_loop *loop, float *share) {
    float changes[4], total = 0.0f, most;
    unsigned round, i;
    int found = QC_UNCHANGED;
    *share = 0.0f;
    for (i = 0; i < 4; i++) {
        changes[i] = 0.0f; /* an initializer may become a call of memset */
        total += loop->sums[i][i];
    }
    if (!c->lead.mechanism || !(total > 0.0f)) return found;
    /* Gauss-Seidel on the normal equations. The ridge keeps a term that the motion does not show unchanged. */
    for (round = 0; round < 400; round++) {
        i = round % 4;
        changes[i] += (loop->sums[i][4] - qc_dot_(loop->sums[i], changes, 4) - 2e-4f * total * changes[i]) /
                      (loop->sums[i][i] + 2e-4f * total);
    }
    for (i = 0, most = 0.005f * total; i < 4; i++) {
        const float effect = changes[i] * changes[i] * loop->sums[i][i];
        if (qc_abs_(changes[i]) < 0.25f || effect < most) continue;
        most = effect;
        *share = changes[i];
        found = QC_KS + (int)i;
    }
    return found;
}
#endif

/* One step of the controller: measured states in, commands out, both in physical units. */
static inline void qc_control(const qc_certificate *c, qc_loop *loop, const float *measured, float *command) {
    loop->blind = qc_is_blind_(c, measured);
    /* It starts from the first readings that are all finite, and until then holds its command. */
    if (loop->blind && !loop->started) {
        unsigned j;
        for (j = 0; j < c->inputs; j++) {
            command[j] = c->rest[c->measured + j];
#if QC_MAX_FOLLOWING
            if (loop->easing) command[j] = loop->ease[j];
            if (c->follows) command[j] = qc_clamp_(command[j], c->following[1 + 2 * j], c->following[2 + 2 * j]);
#endif
        }
        return;
    }
#if QC_MAX_FEEDFORWARD
    if (c->lead.readings) {
        qc_lead_(c, loop, measured, command);
        return;
    }
#endif
#if QC_MAX_FOLLOWING
    if (c->follows) {
        if (loop->easing && !loop->started) qc_set_out_(c, loop, measured);
        qc_follow_(c, loop, measured, loop->setpoint, command);
        return;
    }
#endif
    qc_feedback_(c, loop, measured, loop->setpoint, command);
}

/* After qc_control: 1 if the loop did what the certificate forbids, so an assumption is false. */
static inline int qc_violated(const qc_certificate *c, const qc_loop *loop) {
    /* sqrt(value) > decay_rate * sqrt(previous) + slack, squared twice */
    float slack = c->slack + loop->noise;
    float allowed = c->decay_rate * c->decay_rate * loop->previous;
    float over = loop->value - allowed - slack * slack;
    if (loop->blind) return 1;
    if (loop->unwatched > 0 || over <= 0.0f) return 0;
    return !(over / slack <= 4.0f * slack * (allowed / over));
}

/* After qc_control: 1 if the state is sure to be where nothing can saturate. It is 0 while lags hold
 * guessed or clipped values. Random noise has no such region, so with a statistical certificate it
 * is always 0, as it is with one that follows set-points. */
static inline int qc_in_safe_region(const qc_certificate *c, const qc_loop *loop) {
    const int has_lags = c->first_integrator > c->measured, is_unlimited = c->safe_level > 3e38f;
    return !loop->blind && loop->value <= c->safe_level && (is_unlimited || !has_lags || loop->unwatched == 0);
}

/* u = -K x in integers, for a gain with `shift` bits after the point. x and u share one scale. */
static inline void qc_control_fixed(const int32_t *gain, unsigned shift, unsigned inputs, unsigned states,
                                    const int32_t *x, int32_t *u) {
    unsigned i, j;
    for (j = 0; j < inputs; j++) {
        int64_t sum = 0, size;
        for (i = 0; i < states; i++) sum -= (int64_t)gain[j * states + i] * x[i];
        size = sum < 0 ? -sum : sum;
        if (shift > 0) size = ((size >> (shift - 1)) + 1) >> 1; /* to the nearest */
        if (size > INT32_MAX) size = INT32_MAX;
        u[j] = (int32_t)(sum < 0 ? -size : size);
    }
}

#endif
