/* Uses a linked-in jemalloc. Like the hosts of tests/safety, it checks itself. */
#include "../../hosts/safety.h"
#include "jemalloc.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

static uint64_t before;

static void *holds_only(void *block) {
    CHECK(block && heapvise_used() - before == JE(malloc_usable_size)(block));
    return block;
}

static void holds_nothing(void) {
    CHECK(heapvise_used() == before);
}

static void use_standard_entries(size_t size) {
    void *block = NULL;
    JE(free)(holds_only(JE(realloc)(holds_only(JE(malloc)(size)), 3 * size)));
    JE(free)(holds_only(JE(realloc)(NULL, size)));
    JE(free)(NULL);
    char *zeros = holds_only(JE(calloc)(2, size));
    CHECK(zeros[2 * size - 1] == 0);
    JE(free)(zeros);
    CHECK(JE(posix_memalign)(&block, 512, size) == 0 && is_aligned(block, 512));
    JE(free)(holds_only(block));
    JE(free)(holds_only(JE(aligned_alloc)(64, size)));
    CHECK(JE(posix_memalign)(&block, 24, size) == EINVAL);
    CHECK(!JE(calloc)(SIZE_MAX / 2, 4) && !JE(malloc)(SIZE_MAX / 2 + 1));
    holds_nothing();
}

static void use_extended_entries(size_t size) {
    char *block = holds_only(JE(mallocx)(size, FLAG_ALIGN_256 | FLAG_ZERO));
    CHECK(is_aligned(block, 256) && block[size - 1] == 0);
    block[0] = 'x';
    block = holds_only(JE(rallocx)(block, 3 * size, 0));
    CHECK(block[0] == 'x' && JE(xallocx)(block, size, 0, 0) == JE(malloc_usable_size)(block));
    JE(dallocx)(holds_only(block), 0);
    JE(sdallocx)(holds_only(JE(malloc)(size)), size, 0);
    /* As Redis moves a block when it defragments. */
    JE(dallocx)(holds_only(JE(mallocx)(size, FLAG_NO_TCACHE)), FLAG_NO_TCACHE);
    holds_nothing();
}

static void use_redis_entries(size_t size) {
    size_t usable = 0;
    size_t old_usable = 0;
    void *block = holds_only(JE(malloc_with_usize)(size, &usable));
    CHECK(usable == size);
    block = holds_only(JE(realloc_with_usize)(block, 2 * size, &old_usable, &usable));
    CHECK(old_usable == size && usable == 2 * size);
    JE(free_with_usize)(block, &old_usable);
    CHECK(old_usable == 2 * size);
    JE(free)(holds_only(JE(calloc_with_usize)(3, size, &usable)));
    CHECK(usable == 3 * size);
    holds_nothing();
}

/* Small blocks take the common path, and large ones the full path. */
static void counts(void) {
    before = heapvise_used();
    for (size_t size = 64; size <= 1 << 20; size *= 4) {
        use_standard_entries(size);
        use_extended_entries(size);
        if (JE(malloc_with_usize)) {
            use_redis_entries(size);
        }
    }
}

/* Makes nine calls of PROBE_SIZE bytes. */
static FRAME void aimed_entries(void) {
    before = heapvise_used();
    char *block = strcpy(JE(malloc)(100), "intact"); /* NOLINT */
    void *result = &result;
    errno = 0;
    CHECK(!JE(malloc)(PROBE_SIZE) && errno == ENOMEM);
    CHECK(!JE(calloc)(2, PROBE_SIZE / 2) && !JE(mallocx)(PROBE_SIZE, FLAG_ZERO));
    CHECK(!JE(mallocx)(PROBE_SIZE, 0) && !JE(aligned_alloc)(2, PROBE_SIZE));
    CHECK(JE(posix_memalign)(&result, 64, PROBE_SIZE) == ENOMEM && result == &result);
    CHECK(!JE(realloc)(block, PROBE_SIZE) && !JE(rallocx)(block, PROBE_SIZE, 0));
    CHECK(JE(xallocx)(block, PROBE_SIZE, 0, 0) < PROBE_SIZE);
    CHECK(strcmp(holds_only(block), "intact") == 0);
    JE(free)(block);
}

static void counts_and_fails(void) {
    counts();
    aimed_entries();
}

static uint64_t allocators_own_count(void) {
    uint64_t bytes = 0;
    size_t size = sizeof bytes;
    CHECK(JE(mallctl)("thread.allocated", &bytes, &size, NULL, 0) == 0);
    return bytes;
}

static void two_heaps(void) {
    before = heapvise_used();
    const uint64_t start = allocators_own_count();
    void *ours = JE(malloc)(1000);
    void *theirs = realloc(malloc(500), 5000);
    CHECK(allocators_own_count() - start == JE(malloc_usable_size)(ours));
    CHECK(heapvise_used() - before == JE(malloc_usable_size)(ours) + malloc_usable_size(theirs));
    free(theirs);
    JE(free)(ours);
    holds_nothing();
}

/* Functions that the program does not define, and so gets from the shim or the C library. */
static void borrows(void) {
    char *block = reallocarray(strdup("text"), 100, 100);
    CHECK(strcmp(block, "text") == 0);
    free(block);
}

static void *take_all(void *taken) {
    for (void *block = NULL; (block = JE(malloc)(1024)); *(void **)taken = block) {
        *(void **)block = *(void **)taken;
    }
    return NULL;
}

/* Needs a limit, which both heaps then share. */
static void fills(void) {
    void *taken[2] = {NULL, NULL};
    const pthread_t other = spawn(take_all, &taken[0]);
    take_all(&taken[1]);
    join(other);
    CHECK(!malloc(100000));
    for (size_t i = 0; i < COUNT(taken); i++) {
        while (taken[i]) {
            void *block = taken[i];
            taken[i] = *(void **)block;
            JE(free)(block);
        }
    }
    void *block = malloc(100000);
    CHECK(block);
    free(block);
}

/* For a sweep: one failure is handled, one leaks and one crashes. */
static FRAME void careless(void) {
    void *first = JE(malloc)(100);
    void *second = first ? JE(realloc)(NULL, 200) : NULL;
    if (second) {
        volatile char *third = JE(calloc)(1, 300);
        *third = 1;
        JE(free)((void *)(uintptr_t)third);
        JE(free)(second);
        JE(free)(first);
    }
}

extern const unsigned char _start[], etext[];

/* Prints a hash of the program's code. Nothing may be both writable and executable. */
static void shows_code(void) {
    JE(free)(JE(realloc)(JE(malloc)(100), 1000));
    uint64_t hash = 0;
    for (uintptr_t at = (uintptr_t)_start; at < (uintptr_t)etext; at++) {
        hash = hash * 31 + *(const unsigned char *)at;
    }
    printf("%llx\n", (unsigned long long)hash);
    FILE *maps = fopen("/proc/self/maps", "r");
    CHECK(maps);
    for (char line[512]; fgets(line, sizeof line, maps);) {
        CHECK(!strstr(line, " rwx") && !strstr(line, "libcapstone"));
    }
    fclose(maps);
}

/* Starts again, with mprotect unable to make memory executable, as under systemd's
 * MemoryDenyWriteExecute. */
static void confined(void) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mprotect, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, PROT_EXEC, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog filter = {COUNT(steps), steps};
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
    CHECK(execl(arguments[0], arguments[0], "shows_code", NULL) == 0);
}

static void *wait_forever(void *unused) {
    pause();
    return unused;
}

/* This runs before any library's constructor, and so before the shim can act. */
static void start_early(int count, char **words) {
    if (count > 2 && strcmp(words[2], "early-thread") == 0) {
        spawn(wait_forever, NULL);
    }
}

__attribute__((section(".preinit_array"), used)) static void (*const early)(int,
                                                                            char **) = start_early;

HOST_MAIN(CASE(counts_and_fails), CASE(two_heaps), CASE(borrows), CASE(fills), CASE(careless),
          CASE(shows_code), CASE(confined))
