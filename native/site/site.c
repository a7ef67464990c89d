#include "site/site.h"

#include <string.h>

#include "linalg/dense.h"

enum { KEPT = OFFSPAN_KEPT_SLOTS };

#define ROUNDING 1e-6 /* seconds: a stamp this near a slot's start is in it */
#define CATCH_UP 2    /* sensors outside the sample that are judged for each reading */

static size_t lay_out(offspan_site *site, void *memory, int rank, size_t sample_size)
{
    offspan_arena arena = offspan_arena_on(memory);
    site->sample = offspan_arena_take(&arena, sample_size, sizeof *site->sample);
    site->seats = sample_size;
    offspan_judge_layout(&site->judge, &arena, rank, sample_size);
    return arena.used;
}

size_t offspan_site_bytes(int rank, size_t sample_size)
{
    offspan_site site;
    return lay_out(&site, NULL, rank, sample_size);
}

void offspan_site_init(offspan_site *site, void *memory, int rank, size_t sample_size)
{
    memset(site, 0, sizeof *site);
    lay_out(site, memory, rank, sample_size);
    offspan_peaks_init(&site->judge.peaks);
    site->judge.threshold = INFINITY;
    offspan_site_restart(site);
}

static double index_of(const offspan_site *site, double time)
{
    return floor((time + site->shift + ROUNDING) / site->step);
}

static int place_of(double index)
{
    return (int)(index - KEPT * floor(index / KEPT)) & (KEPT - 1);
}

static void find_oldest(offspan_site *site)
{
    site->oldest = INFINITY;
    for (int place = 0; place < KEPT; place++)
        if (site->indices[place] > site->closed)
            site->oldest = offspan_smaller(site->indices[place], site->oldest);
    site->awaited = 0;
    for (size_t seat = 0; seat < site->seated; seat++)
        site->awaited += site->sample[seat]->next_index <= site->oldest;
}

static void unseat(offspan_site *site, size_t seat)
{
    offspan_relation **sample = site->sample;
    sample[seat]->seated = 0;
    site->awaited -= sample[seat]->next_index <= site->oldest;
    memmove(sample + seat, sample + seat + 1, (--site->seated - seat) * sizeof *sample);
}

static void offer_seat(offspan_site *site, offspan_relation *r)
{
    offspan_relation **sample = site->sample;
    if (site->seated == site->seats) {
        if (r->lot >= sample[site->seated - 1]->lot)
            return;
        unseat(site, site->seated - 1);
    }
    size_t seat = site->seated++;
    for (; seat && sample[seat - 1]->lot > r->lot; seat--)
        sample[seat] = sample[seat - 1];
    sample[seat] = r;
    r->seated = 1;
    site->awaited += r->next_index <= site->oldest;
}

void offspan_site_excuse(offspan_site *site, offspan_relation *r)
{
    for (size_t seat = 0; r->seated && seat < site->seated; seat++)
        if (site->sample[seat] == r)
            unseat(site, seat);
}

static void tell(offspan_site *site, offspan_relation *r)
{
    const int rare = r->verdict.found.evidence > offspan_threshold_of(&site->judge, r);
    if (!r->is_news && (rare || site->judge.exact)) {
        r->is_news = 1;
        r->more_news = site->news;
        site->news = r;
    }
}

offspan_relation *offspan_site_news(offspan_site *site)
{
    offspan_relation *r = site->news;
    if (r) {
        site->news = r->more_news;
        r->is_news = 0;
    }
    return r;
}

/* Take a sensor's readings out of a slot. Returns 0 if it has none there. */
static int take_entry(const offspan_site *site, offspan_relation *r, int place, offspan_entry *entry)
{
    if (r->indices[place] != site->indices[place] || !(r->counts[place] > 0))
        return 0;
    r->counts[place] = 0;
    entry->relation = r;
    entry->own_evidence = r->own_evidence[place];
    entry->fitted.shape = r->shapes[place];
    entry->fitted.value = r->means[place] - r->daily * r->shapes[place];
    entry->fitted.seconds = offspan_larger(r->interval, site->step);
    return 1;
}

static void enlist(offspan_site *site, offspan_relation *r, int place)
{
    if (!r->listed[place]) {
        r->listed[place] = 1;
        r->behind[place] = site->waiting[place];
        site->waiting[place] = r;
    }
}

static offspan_relation *next_waiting(offspan_site *site, int place)
{
    offspan_relation *r = site->waiting[place];
    site->waiting[place] = r->behind[place];
    r->listed[place] = 0;
    return r;
}

/* Judge up to `most` of those that wait in closed slots, from the oldest. A fit that rests on less than
 * half of the sample is too doubtful to judge them by. */
static void catch_up(offspan_site *site, size_t most)
{
    for (int step = 1; step <= KEPT && site->closed > -INFINITY; step++) {
        const int place = place_of(site->closed + step);
        for (; most && site->waiting[place] && site->indices[place] <= site->closed; most--) {
            offspan_entry entry;
            offspan_relation *r = next_waiting(site, place);
            const int enough = 2 * (size_t)site->fits[place].fitted >= site->seats;
            if (take_entry(site, r, place, &entry) && (enough || !offspan_relation_ready(r))) {
                offspan_judge_other(&site->judge, &entry, site->latest[place], &site->fits[place]);
                tell(site, entry.relation);
            }
        }
    }
}

void offspan_site_finish(offspan_site *site)
{
    catch_up(site, SIZE_MAX);
}

int offspan_site_due(const offspan_site *site, double now)
{
    const double deadline = (site->oldest + 1) * site->step - site->shift + site->lateness;
    /* The first sensor to take a seat cannot know who else will come. */
    return site->oldest < INFINITY && ((!site->awaited && site->oldest != site->newcomer) || now >= deadline);
}

/* On a large site the sample leaves the cache while the other sensors report. Asked for together,
 * the parts that the fit needs come back sooner than one by one. The fit asks for the rest. */
static void recall_sample(const offspan_site *site)
{
    for (size_t seat = 0; seat < site->seated; seat++) {
        const offspan_relation *r = site->sample[seat];
        offspan_fetch(r, r->row + site->judge.rank);
        offspan_fetch(r->indices, &r->standing + 1);
        (void)*(const volatile double *)&r->noise; /* a hint alone may be dropped on a cold page */
    }
}

int offspan_site_close(offspan_site *site, double now)
{
    if (!offspan_site_due(site, now))
        return 0;
    const int place = place_of(site->oldest);
    offspan_entry *entries = site->judge.entries;
    size_t count = 0;
    recall_sample(site);
    for (size_t seat = 0; seat < site->seated; seat++)
        count += (size_t)take_entry(site, site->sample[seat], place, entries + count);
    site->judged_at = site->latest[place];
    offspan_judge_sample(&site->judge, count, site->judged_at, site->step, &site->fits[place]);
    while (count)
        tell(site, entries[--count].relation);
    site->closed = site->oldest;
    find_oldest(site);
    return 1;
}

/* Begin a slot, in the place of an older one. Returns 0 if a newer one has the place. */
static int begin(offspan_site *site, double index, int place)
{
    if (site->indices[place] > index)
        return 0;
    while (site->indices[place] > site->closed && offspan_site_close(site, INFINITY))
        continue;
    if (site->waiting[place])
        offspan_site_finish(site);
    site->indices[place] = index;
    site->latest[place] = -INFINITY;
    if (index < site->oldest)
        find_oldest(site);
    return 1;
}

static void expect(offspan_site *site, offspan_relation *r, double index, double time)
{
    const double steps = r->interval / site->step;
    const double next = steps >= 0.75 && steps <= 1.5 ? index + 1 : index_of(site, time + r->interval);
    if (r->seated)
        site->awaited += (size_t)((next <= site->oldest) - (r->next_index <= site->oldest));
    r->next_index = next;
}

int offspan_site_add(offspan_site *site, offspan_relation *r, const offspan_report *report, double time)
{
    if (!site->step)
        return 1;
    const double index = index_of(site, time), value = report->value;
    const int place = place_of(index), was_seated = r->seated;
    const int kept = site->indices[place] == index || (index > site->closed && begin(site, index, place));
    /* A slot does not wait for a sensor outside the sample, so that one may come after its close. */
    const int in_time = kept && (index > site->closed || r->indices[place] != index);
    if (in_time && !isnan(value)) {
        if (r->indices[place] != index || !(r->counts[place] > 0)) {
            r->indices[place] = index;
            r->means[place] = r->shapes[place] = r->counts[place] = 0;
            r->own_evidence[place] = -INFINITY;
        }
        r->means[place] += (value - r->means[place]) / ++r->counts[place];
        r->shapes[place] += (report->shape - r->shapes[place]) / r->counts[place];
        r->own_evidence[place] = offspan_larger(report->suspicion, r->own_evidence[place]);
        r->part = report->part;
        r->last_miss = report->edge ? NAN : r->last_miss;
        if (r->standing >= OFFSPAN_LEFT_OUT) /* its trouble is known, and excuses no other */
            r->part.unrest = 0;
        site->latest[place] = offspan_larger(time, site->latest[place]);
    }
    expect(site, r, index, time);
    if (offspan_relation_constant(r))
        offspan_site_excuse(site, r);
    else if (!was_seated && !isnan(value))
        offer_seat(site, r);
    if (r->seated > was_seated && site->seated == 1)
        site->newcomer = index;
    if (in_time && !r->seated)
        enlist(site, r, place);
    if (in_time && index <= site->closed && r->seated)
        r->counts[place] = 0; /* with no doubt allowed for, its miss would be overstated */
    catch_up(site, CATCH_UP);
    return index > site->closed || (kept && !was_seated);
}

void offspan_site_restart(offspan_site *site)
{
    for (int place = 0; place < KEPT; place++) {
        while (site->waiting[place])
            next_waiting(site, place)->counts[place] = 0;
        site->indices[place] = -INFINITY;
    }
    for (size_t seat = 0; seat < site->seated; seat++) {
        site->sample[seat]->next_index = -INFINITY;
        memset(site->sample[seat]->counts, 0, sizeof site->sample[seat]->counts);
    }
    site->closed = site->newcomer = -INFINITY;
    find_oldest(site);
}

void offspan_site_resume(offspan_site *site, offspan_relation *r)
{
    const int was_seated = r->seated;
    r->seated = 1;
    offspan_site_excuse(site, r);
    r->seated = 0;
    if (was_seated)
        offer_seat(site, r);
    for (int place = 0; place < KEPT; place++)
        if (!r->seated && r->counts[place] > 0 && r->indices[place] == site->indices[place])
            enlist(site, r, place);
    find_oldest(site);
}
