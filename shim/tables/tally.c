#include "tables/tally.h"

#include "platform/memory.h"
#include "process/record.h"

enum {
    ENTRIES_MAX = 1 << 16
};

/* A finding from inside a scope. The others are only counted. */
struct entry {
    uint32_t thread; /* 0 in a vacant entry */
    uint32_t next_vacant;
    enum hv_finding_kind kind;
    uint64_t order;
    struct hv_finding finding;
};

static struct entry *entries;
static uint32_t entry_count;
static uint32_t first_vacant = HV_NONE;
static struct hv_tally whole;

struct hv_moment hv_tally_now(void) {
    static __thread uint32_t thread;
    static uint32_t threads_numbered;
    static uint64_t moments;
    thread = thread ? thread : ++threads_numbered;
    return (struct hv_moment){thread, hv_view.scoped, ++moments, whole.dropped};
}

static uint32_t vacant_entry(void) {
    const uint32_t index = first_vacant;
    if (index != HV_NONE) {
        first_vacant = entries[index].next_vacant;
        return index;
    }
    entries = entries ? entries : hv_map(ENTRIES_MAX * sizeof *entries);
    return entries && entry_count < ENTRIES_MAX ? entry_count++ : HV_NONE;
}

uint32_t hv_tally_add(enum hv_finding_kind kind, struct hv_moment moment,
                      struct hv_finding finding) {
    whole.counts[kind]++;
    const uint32_t index = moment.scoped ? vacant_entry() : HV_NONE;
    if (index != HV_NONE) {
        entries[index] = (struct entry){moment.thread, HV_NONE, kind, moment.order, finding};
    } else if (moment.scoped) {
        hv_tally_count_dropped();
    }
    return index;
}

void hv_tally_remove(enum hv_finding_kind kind, uint32_t handle) {
    whole.counts[kind]--;
    if (handle < entry_count) {
        entries[handle] = (struct entry){.next_vacant = first_vacant};
        first_vacant = handle;
    }
}

void hv_tally_count_dropped(void) {
    whole.dropped++;
}

struct hv_tally hv_tally_read(const struct hv_moment *since) {
    if (!since) {
        return whole;
    }
    struct hv_tally tally = {.dropped = whole.dropped - since->dropped};
    uint64_t earliest[HV_FINDING_KINDS] = {0};
    for (uint32_t i = 0; i < entry_count; i++) {
        const struct entry *entry = &entries[i];
        if (entry->thread == since->thread && entry->order > since->order &&
            (!tally.counts[entry->kind]++ || entry->order < earliest[entry->kind])) {
            earliest[entry->kind] = entry->order;
            tally.first[entry->kind] = entry->finding;
        }
    }
    return tally;
}

void hv_tally_clear(void) {
    entry_count = 0;
    first_vacant = HV_NONE;
    whole = (struct hv_tally){.dropped = whole.dropped};
}
