/* A fast model of the default race on independent, bounded arms, for tuning.py.

   It follows selectors/betting/independent.py and its helpers in steering, with scores from 0 to 1
   where high is good. It certifies nothing, and only counts the samples that the race would take.
   race_model.py defines the type Constants, whose fields are those of steering/tuning.py. */

#include <math.h>
#include <stdint.h>
#include <string.h>

enum { MOST_ARMS = 128, LEVELS = 16, RUNGS = 24, SURVEY = 41, GRID = 20, FINER = 12 };
enum { UP, DOWN };
enum { BOLD, MAIN, PATIENT, RESERVE, GAMBLERS };
static const double TARGET = 20, LARGEST_BET = 0.95, LARGEST_STEP = 0.04, CERTAIN = 1e30;

typedef struct {
    double count, total, squares, mean;
    double smooth_mean, variance, error;
    double intercept[2][GAMBLERS], slope[2][GAMBLERS];
    double margin, score, leader_growth, rival_growth, tested_at;
    char has_held, is_drawn, has_beaten[MOST_ARMS];
} Arm;

static Constants t;
static Arm arms[MOST_ARMS];
static int n_arms, leader, holder, rivals[MOST_ARMS], n_rivals;
static double floor_slope, allowance, shares[2][GAMBLERS], idle[2];
static double tolerance, nearest, fraction;
static double grid[GRID], grid_up[GRID], grid_room[GRID];
static float multiples[RUNGS];

static double reach(double value) { return (value + allowance) / floor_slope; }

/* Steele, Lea and Flood's SplitMix64, so that two runs meet the same samples in any order. */
static double uniform(uint64_t x) {
    x += 0x9e3779b97f4a7c15;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return ((x ^ x >> 31) >> 11) * 0x1p-53;
}

static void share_capital(void) {
    double reserve = t.reserve * (n_arms > 2);
    double weights[2][GAMBLERS + 1] = {
        {t.bold, 1, t.patient_up, reserve, t.idle + reserve * n_arms / (n_arms + t.idle_arms)},
        {t.bold, 1, t.patient_down, 0, t.idle},
    };
    for (int side = UP; side <= DOWN; side++) {
        double total = 0;
        for (int each = 0; each <= GAMBLERS; each++) total += weights[side][each];
        for (int each = 0; each < GAMBLERS; each++) shares[side][each] = weights[side][each] / total;
        idle[side] = weights[side][GAMBLERS] / total;
    }
    for (int each = 0; each < RESERVE; each++) shares[UP][each] /= n_arms - 1;
}

static double squares_of(const Arm *arm) { return fmax(arm->squares - arm->total * arm->mean, 0); }

static double most_squares(const Arm *arm) {
    return arm->count > 1 ? arm->total * (1 - arm->mean) : 0;
}

static void forecast(void) {
    double squares = 0, most = 0, count = 0, total = 0, scatter = 0;
    for (Arm *arm = arms; arm < arms + n_arms; arm++) {
        arm->mean = arm->count ? arm->total / arm->count : 0.5;
        squares += squares_of(arm);
        most += most_squares(arm);
        count += arm->count;
        total += arm->total;
    }
    double pooled = (squares + t.pooled_prior) / (most + t.pooled_prior);
    double centre = (total + 1) / (count + 2), noise = centre * (1 - centre);
    for (Arm *arm = arms; arm < arms + n_arms; arm++)
        scatter += arm->count * (arm->mean - centre) * (arm->mean - centre);
    scatter = fmax(scatter / noise - pooled * n_arms, 0) / (count + 1);
    for (Arm *arm = arms; arm < arms + n_arms; arm++) {
        double own = (arm->total + 0.5) / (arm->count + 1);
        double noisiness = fmin((squares_of(arm) + pooled) / (most_squares(arm) + 1), 1);
        double weight = 1 / (4 * fmax(own * (1 - own), noise) / t.mean_prior + scatter);
        double shrunk = (arm->total + weight * centre) / (arm->count + weight);
        arm->smooth_mean = arm->mean + noisiness * (shrunk - arm->mean);
        arm->variance = noisiness * shrunk * (1 - shrunk) + 1e-18;
        arm->error = sqrt(arm->variance / fmax(arm->count, 1));
    }
}

static double lead_over(const Arm *arm) { return arms[leader].smooth_mean - arm->smooth_mean; }

static double noise_of(const Arm *arm) {
    return sqrt(arm->error * arm->error + arms[leader].error * arms[leader].error);
}

static double expected_margin(double lead, double noise) {
    float base = fmax(tolerance, t.least_margin * noise), precision = 1 / noise;
    float seen = fmin(lead + tolerance, base * multiples[RUNGS - 1]);
    float log_belief[RUNGS], highest = -CERTAIN, total = 0, belief = 0;
    for (int rung = 0; rung < RUNGS; rung++) {
        float surprise = (seen - base * multiples[rung]) * precision;
        log_belief[rung] = -surprise * surprise / 2;
        highest = fmaxf(highest, log_belief[rung]);
    }
    for (int rung = 0; rung < RUNGS; rung++) {
        float weight = expf(fmaxf(log_belief[rung] - highest, -60));
        total += weight * multiples[rung];
        belief += weight;
    }
    return base * total / belief;
}

static void focus(void) {
    double crowd = 0;
    tolerance = reach(arms[leader].smooth_mean) - arms[leader].smooth_mean;
    nearest = CERTAIN;
    for (int at = 0; at < n_rivals; at++) {
        Arm *rival = &arms[rivals[at]];
        rival->margin = expected_margin(lead_over(rival), noise_of(rival));
        nearest = fmin(nearest, rival->margin);
    }
    for (int at = 0; at < n_rivals; at++) {
        Arm *rival = &arms[rivals[at]];
        crowd += rival->variance * pow(nearest / rival->margin, 2);
    }
    fraction = 1 / (1 + sqrt(crowd / arms[leader].variance));
}

static double log_wealth(int arm, int side, int gambler, double log_room) {
    return arms[arm].intercept[side][gambler] - arms[arm].slope[side][gambler] * log_room;
}

/* One side's capital at a value whose distance from the bound has this logarithm. */
static double capital(int arm, int side, double log_room, int rival, double *growth) {
    double total = idle[side], gains = 0;
    for (int gambler = 0; gambler < GAMBLERS - side; gambler++) {
        double log_factor = log_wealth(arm, side, gambler, log_room);
        for (int other = 0; gambler == RESERVE && other < n_arms; other++)
            if (arms[other].has_held && other != arm && other != rival)
                log_factor += fmin(log_wealth(other, UP, RESERVE, log_room), 0);
        double wealth = shares[side][gambler] * exp(fmin(fmax(log_factor, -50), 50));
        total += wealth;
        gains += wealth * fmax(log_factor, 0);
    }
    if (growth) *growth = gains / total;
    return total;
}

static double up_at(double value, int rival, double *growth) {
    return capital(leader, UP, log(value), rival, growth);
}

static double room_at(double value) { return log(fmax(1 - reach(value), 1e-300)); }

static double down_at(int rival, double log_room, double *growth) {
    double total = capital(rival, DOWN, log_room, -1, growth);
    return log_room < -600 ? CERTAIN : total;
}

static void lay_grid(void) {
    double values[SURVEY + 1] = {1e-9}, evidence[SURVEY + 1];
    int size = 1;
    for (int at = 0; at < SURVEY; at++) {
        double value = arms[leader].mean + arms[leader].error * sinh(0.3 * at - 7);
        if (value > values[size - 1]) values[size++] = value;
    }
    for (int at = 0; at < size; at++) evidence[at] = log(up_at(values[at], -1, NULL));
    double top = fmin(evidence[0], log(TARGET / idle[DOWN]) + 0.5);
    double bottom = fmin(top, evidence[size - 1] + 2.0 / GRID);
    for (int point = 0, at = 0; point < GRID; point++) {
        double level = top + (bottom - top) * point / (GRID - 1);
        while (at < size - 2 && evidence[at + 1] > level) at++;
        double part = (evidence[at] - level) / (evidence[at] - evidence[at + 1] + 1e-300);
        grid[point] = values[at] + fmin(fmax(part, 0), 1) * (values[at + 1] - values[at]);
        grid_up[point] = up_at(grid[point], -1, NULL);
        grid_room[point] = room_at(grid[point]);
    }
    for (int arm = 0; arm < n_arms; arm++) arms[arm].tested_at = -1;
}

static void test(int index) {
    Arm *rival = &arms[index];
    double least = 1e300;
    int weakest = 0;
    for (int point = 0; point < GRID; point++) {
        double up = rival->has_held ? up_at(grid[point], index, NULL) : grid_up[point];
        double product = up * down_at(index, grid_room[point], NULL);
        if (product < least) least = product, weakest = point;
    }
    rival->tested_at = rival->count;
    rival->score = log(least);
    up_at(grid[weakest], index, &rival->leader_growth);
    down_at(index, grid_room[weakest], &rival->rival_growth);
    double low = grid[weakest - (weakest > 0)], high = grid[weakest + (weakest < GRID - 1)];
    for (int step = 1; step < FINER && least >= TARGET; step++) {
        double value = low + (high - low) * step / FINER;
        least = fmin(least, up_at(value, index, NULL) * down_at(index, room_at(value), NULL));
    }
    arms[leader].has_beaten[index] = least >= 1.02 * TARGET; /* what the rule's own grid loses */
}

static void list_rivals(void) {
    n_rivals = 0;
    for (int arm = 0; arm < n_arms; arm++)
        if (arm != leader && !arms[leader].has_beaten[arm]) rivals[n_rivals++] = arm;
}

static void choose_leader(void) {
    leader = 0;
    for (int arm = 1; arm < n_arms; arm++)
        if (arms[arm].mean > arms[leader].mean) leader = arm;
}

/* The value that `rank` others are below. */
static double ranked(const double *values, int rank) {
    double found = -CERTAIN;
    for (int at = 0; at < n_rivals; at++) {
        if (values[at] <= found) continue;
        int below = 0;
        for (int other = 0; other < n_rivals; other++) below += values[other] < values[at];
        if (below <= rank) found = values[at];
    }
    return found;
}

static void choose_arms(void) {
    Arm *own = &arms[leader];
    double urgency[MOST_ARMS], counts[MOST_ARMS], benefit = 0;
    int closest = 0;
    own->score = CERTAIN;
    for (int at = 0; at < n_rivals; at++) {
        Arm *rival = &arms[rivals[at]];
        counts[at] = rival->count;
        own->score = fmin(own->score, rival->score);
        urgency[at] = rival->score + log(rival->count);
        if (urgency[at] < urgency[closest]) closest = at;
        benefit += (rival->leader_growth + t.leader_growth_floor) / own->count * rival->count /
                   (rival->rival_growth + t.rival_growth_floor);
    }
    double cutoff = -CERTAIN, median = ranked(counts, n_rivals / 2);
    own->is_drawn = benefit > 1;
    if (!own->is_drawn) cutoff = urgency[closest] + t.urgency_band;
    if (!own->is_drawn && n_rivals >= 20) cutoff = fmax(cutoff, ranked(urgency, n_rivals / 20));
    for (int at = 0; at < n_rivals; at++)
        arms[rivals[at]].is_drawn |= urgency[at] <= cutoff || counts[at] < t.left_behind * median;
}

static void offer_reserve(void) {
    Arm *own = &arms[leader];
    double distance = fraction * nearest;
    double bet = distance / fmax(own->variance, distance * own->smooth_mean);
    double evidence = own->count * bet * (distance - bet * own->variance / 2);
    if (own->count >= 3 && evidence >= t.reserve_time) {
        holder = leader;
        own->has_held = 1;
    }
}

static void aim(int index, double distances[2][GAMBLERS]) {
    const Arm *arm = &arms[index];
    double lead = lead_over(arm), covered = fraction * nearest, behind = arm->margin;
    double ahead = fmin(expected_margin(-lead, noise_of(arm)), nearest);
    if (index == leader) behind = ahead, ahead = nearest;
    double up = fraction * ahead;
    double down = t.aim_down * fmax(behind - covered, behind * t.least_rival_part);
    distances[UP][BOLD] = distances[UP][MAIN] = up;
    distances[UP][RESERVE] = index == holder ? up : 0;
    distances[DOWN][BOLD] = fmax(tolerance + lead - covered, down);
    distances[DOWN][MAIN] = down;
    distances[UP][PATIENT] = distances[DOWN][PATIENT] = t.aim_patient * arm->error;
}

/* Size the bets on an arm, and settle them on a batch with these `tallies` of its `values`. */
static void bet_on(int index, const double *values, const int *tallies) {
    Arm *arm = &arms[index];
    double distances[2][GAMBLERS] = {{0}}, variance = arm->variance;
    double rooms[2] = {fmax(arm->smooth_mean, 1e-12), fmax(1 - arm->smooth_mean, 1e-12)};
    double two_point = pow(fmin(variance / (rooms[UP] * rooms[DOWN]), 1), t.two_point_power);
    aim(index, distances);
    for (int side = UP; side <= DOWN; side++)
        for (int gambler = 0; gambler < GAMBLERS; gambler++) {
            double room = rooms[side], gain = 0, slope = 0;
            double distance = fmin(distances[side][gambler], t.farthest_aim * room);
            if (distance <= 0) continue;
            double pivot = room - distance, exact = pivot * (variance / room + distance);
            double smooth = variance + distance * distance * pivot / room;
            double bet = distance * pivot / (smooth + two_point * (exact - smooth));
            bet = gambler == BOLD ? LARGEST_BET : fmin(bet, LARGEST_BET);
            for (int level = 0; level < LEVELS; level++) {
                if (!tallies[level]) continue;
                double payout = bet / pivot * (side == UP ? values[level] : 1 - values[level]);
                gain += tallies[level] * log(1 - bet + payout);
                slope += tallies[level] * payout / (1 - bet + payout);
            }
            arm->intercept[side][gambler] += gain + slope * log(pivot);
            arm->slope[side][gambler] += slope;
        }
}

static int sample(int index, const double *values, const double *cdf, double haste, uint64_t seed) {
    Arm *arm = &arms[index];
    double lacking = fmax(log(TARGET) - arm->score, 0);
    double growth = fmin(t.least_step + t.step_leap * lacking * lacking, LARGEST_STEP);
    int size = fmax(1, arm->count * growth * haste), tallies[LEVELS] = {0};
    uint64_t start = seed * 0x2545f4914f6cdd1d + ((uint64_t)index << 40) + (uint64_t)arm->count;
    for (int at = 0; at < size; at++) {
        double chance = uniform(start + at);
        int level = 0;
        for (int each = 0; each < LEVELS - 1; each++) level += chance > cdf[each];
        tallies[level]++;
    }
    bet_on(index, values, tallies);
    for (int level = 0; level < LEVELS; level++) {
        arm->total += tallies[level] * values[level];
        arm->squares += tallies[level] * values[level] * values[level];
    }
    arm->count += size;
    arm->is_drawn = 0;
    return size;
}

/* Return the samples that a race takes, at confidence 0.95, or about `most` if that is fewer.

   Each arm has LEVELS `values`, with their `cdf`. The floor of a mean m is slope * m - shift.
   The batches are `haste` times those of the race. */
double race(const Constants *constants, int size, const double *values, const double *cdf,
            double slope, double shift, double haste, double most, uint64_t seed) {
    t = *constants, n_arms = size, floor_slope = slope, allowance = shift;
    leader = 0, holder = -1;
    memset(arms, 0, n_arms * sizeof *arms);
    for (int rung = 0; rung < RUNGS; rung++) multiples[rung] = pow(2, rung / 2.0);
    for (int arm = 0; arm < n_arms; arm++) arms[arm].is_drawn = 1;
    share_capital();
    forecast();
    list_rivals();
    focus();
    double total = 0;
    for (int last_holder = holder; total < most; offer_reserve()) {
        int last_leader = total ? leader : -1, moved = arms[leader].is_drawn || holder != last_holder;
        for (int arm = 0; arm < n_arms; arm++)
            if (arms[arm].is_drawn)
                total += sample(arm, values + arm * LEVELS, cdf + arm * LEVELS, haste, seed);
        forecast();
        choose_leader();
        list_rivals();
        if (!n_rivals) break;
        focus();
        if (moved || leader != last_leader) lay_grid();
        last_holder = holder;
        for (int at = 0; at < n_rivals; at++)
            if (arms[rivals[at]].tested_at != arms[rivals[at]].count) test(rivals[at]);
        list_rivals();
        if (!n_rivals) break;
        choose_arms();
    }
    return total;
}
