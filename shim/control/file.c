/* The control file: creating it, recognising it and mapping it. */
#include "control/control.h"

#include "control/units.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

static const struct hv_signature this_release = {"heapvise control", HEAPVISE_VERSION, HV_LAYOUT,
                                                 sizeof(struct hv_block)};

/* strerror() may allocate while it looks for a translation. */
static bool fail_errno(struct hv_error *error, const char *action, const char *path) {
    return hv_fail(error, "can't %s the control file %.300s: %s", action, path,
                   strerrordesc_np(errno));
}

static struct hv_block *map_block(int descriptor) {
    const int flags = MAP_SHARED | MAP_NORESERVE | (descriptor < 0 ? MAP_ANONYMOUS : 0);
    struct hv_block *block =
        mmap(NULL, sizeof *block, PROT_READ | PROT_WRITE, flags, descriptor, 0);
    if (block == MAP_FAILED) {
        return NULL;
    }
    (void)madvise(block, sizeof *block, MADV_DONTDUMP);
    (void)madvise(block, sizeof *block, MADV_RANDOM); /* read-ahead would fill in the holes */
    return block;
}

void hv_control_close(struct hv_block *block) {
    if (block) {
        (void)munmap(block, sizeof *block);
    }
}

static bool read_signature(int descriptor, struct hv_signature *signature) {
    *signature = (struct hv_signature){0};
    return pread(descriptor, signature, sizeof *signature, 0) > 0 &&
           memcmp(signature->magic, this_release.magic, sizeof signature->magic) == 0;
}

bool hv_control_recognise(const char *path) {
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0) {
        return false;
    }
    struct hv_signature signature;
    const bool recognised = read_signature(descriptor, &signature);
    (void)close(descriptor);
    return recognised;
}

static bool check_file(int descriptor, const char *path, struct hv_error *error) {
    struct hv_signature signature;
    struct stat status;
    if (!read_signature(descriptor, &signature) || fstat(descriptor, &status) != 0) {
        return hv_fail(error, "%.300s is not a heapvise control file", path);
    }
    if ((size_t)status.st_size >= sizeof signature &&
        memcmp(&signature, &this_release, sizeof signature) != 0) {
        return hv_fail(error,
                       "%.200s belongs to heapvise %.31s (layout %lu), and this is %s (layout %d); "
                       "a control file is run-time state, which only its own release can read",
                       path, signature.release, signature.layout, HEAPVISE_VERSION, HV_LAYOUT);
    }
    return (size_t)status.st_size >= sizeof(struct hv_block) ||
           hv_fail(error, "the control file %.300s is truncated: %ld of %zu bytes", path,
                   status.st_size, sizeof(struct hv_block));
}

struct hv_block *hv_control_open(const char *path, struct hv_error *error) {
    const int descriptor = open(path, O_RDWR | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0) {
        (void)fail_errno(error, "open", path);
        return NULL;
    }
    struct hv_block *block = NULL;
    if (check_file(descriptor, path, error) && !(block = map_block(descriptor))) {
        (void)fail_errno(error, "map", path);
    }
    (void)close(descriptor);
    return block;
}

bool hv_control_in_use(struct hv_block *block) {
    bool in_use = hv_life_alive(&block->run.owner);
    for (uint32_t i = 0; i < hv_bounded(block->process_count, HV_PROCESSES_MAX) && !in_use; i++) {
        in_use = hv_life_alive(&block->processes[i].life);
    }
    return in_use;
}

void hv_control_end_run(struct hv_block *block, pid_t program) {
    for (uint32_t i = 0; i < hv_bounded(block->process_count, HV_PROCESSES_MAX); i++) {
        hv_life_reaped(&block->processes[i].life, program);
    }
    hv_life_end(&block->run.owner);
}

static bool check_replaceable(const char *path, struct hv_error *error) {
    struct stat status;
    if (lstat(path, &status) != 0 || (S_ISREG(status.st_mode) && status.st_size == 0)) {
        return true;
    }
    if (S_ISREG(status.st_mode) && faccessat(AT_FDCWD, path, R_OK, AT_EACCESS) != 0) {
        return fail_errno(error, "replace", path);
    }
    if (!S_ISREG(status.st_mode) || !hv_control_recognise(path)) {
        return hv_fail(error, "%.300s exists and is not a control file, so it was left alone",
                       path);
    }
    /* One that can't be read may well be in use. */
    struct hv_block *old = hv_control_open(path, error);
    if (!old) {
        const struct hv_error cause = *error;
        return hv_fail(error, "%s; remove it if its run has ended", cause.text);
    }
    const bool in_use = hv_control_in_use(old);
    hv_control_close(old);
    return !in_use ||
           hv_fail(
               error,
               "the control file %.300s is in use by another run; remove it if that run has ended",
               path);
}

/* 32 bits, which every JSON reader holds exactly. */
static uint32_t random_number(void) {
    uint32_t number = 0;
    if (getrandom(&number, sizeof number, GRND_NONBLOCK) != sizeof number) {
        number = (uint32_t)hv_now();
    }
    return number;
}

static bool fill_in(struct hv_block *block, struct hv_change *settings, struct hv_error *error) {
    hv_shared_mutex_init(&block->lock);
    hv_life_init(&block->run.owner);
    block->run.started_at = hv_now();
    block->signature = this_release;
    const uint32_t given = settings->given;
    if (!hv_given(given, HV_SETTING_SEED)) {
        settings->levels.seed = random_number();
    }
    settings->given = (given | 1U << HV_SETTING_SEED) & ~(1U << HV_SETTING_CONTROL);
    const bool applied = hv_control_set(block, settings, error);
    settings->given = given;
    return applied;
}

/* The block is built under another name, so that whoever finds the file finds it complete. */
static struct hv_block *create_file(const char *path, struct hv_change *settings,
                                    struct hv_error *error) {
    char draft[PATH_MAX + 16];
    (void)snprintf(draft, sizeof draft, "%s.%08x", path, random_number());
    const int descriptor = open(draft, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (descriptor < 0) {
        (void)fail_errno(error, "create", path);
        return NULL;
    }
    struct hv_block *block = NULL;
    if (fchmod(descriptor, 0600) != 0 || ftruncate(descriptor, sizeof *block) != 0 ||
        !(block = map_block(descriptor))) {
        (void)fail_errno(error, "create", path);
    } else if (!fill_in(block, settings, error) ||
               (rename(draft, path) != 0 && !fail_errno(error, "create", path))) {
        hv_control_close(block);
        block = NULL;
    }
    if (!block) {
        (void)unlink(draft);
    }
    (void)close(descriptor);
    return block;
}

struct hv_block *hv_control_create(const char *path, struct hv_change *settings,
                                   struct hv_error *error) {
    if (path) {
        return check_replaceable(path, error) ? create_file(path, settings, error) : NULL;
    }
    struct hv_block *block = map_block(-1);
    if (!block) {
        (void)hv_fail(error, "can't map the control block: %s", strerrordesc_np(errno));
    } else if (!fill_in(block, settings, error)) {
        hv_control_close(block);
        block = NULL;
    }
    return block;
}

void hv_control_set_command(struct hv_block *block, const char *const *arguments) {
    struct hv_run *run = &block->run;
    size_t used = 0;
    for (; *arguments && used < sizeof run->command; arguments++) {
        const size_t length = strnlen(*arguments, sizeof run->command - used - 1);
        memcpy(&run->command[used], *arguments, length);
        run->command[used + length] = '\0';
        used += length + 1;
    }
    run->command_size = (uint32_t)used;
}

const char *hv_note_text(enum hv_note note) {
    static const char *const texts[HV_NOTE_COUNT] = {
        [HV_NOTE_NO_UNWINDER] = "libunwind could not be loaded, so stacks have one frame and "
                                "in:, not-in: and lib: see only that; install libunwind8",
        [HV_NOTE_OWN_MALLOC] =
            "a program has its allocator linked in, so its allocations bypass the shim; rebuild "
            "it to use a shared allocator (Redis and Valkey: make MALLOC=libc; clang's "
            "AddressSanitizer: -shared-libasan)",
        [HV_NOTE_NO_SYMBOLS] = "a program or library could not be read from its file, so in: and "
                               "not-in: don't know its functions",
        [HV_NOTE_PRESSURE_BELOW_HEAP] =
            "pressure=N% named a level below what a process already held, so it added nothing",
        [HV_NOTE_NO_IDLE_CHILD] = "child=on could not fork its child",
        [HV_NOTE_PROFILE_INCOMPLETE] =
            "the profile ran out of room, so some blocks are missing from the call sites",
    };
    return (unsigned)note < HV_NOTE_COUNT ? texts[note] : NULL;
}
