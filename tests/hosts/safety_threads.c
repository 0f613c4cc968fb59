/* Threads: many, small, cancelled, and forking. */
#include "safety.h"

#include <link.h>
#include <signal.h>
#include <stdatomic.h>

/* 64 KiB, or on arm64 the 128 KiB that glibc insists on. */
static size_t small_stack_size(void) {
    const long least = sysconf(_SC_THREAD_STACK_MIN);
    return least > 1 << 16 ? (size_t)least : 1 << 16;
}

static atomic_bool stop;
static pthread_key_t key;

static void *short_life(void *unused) {
    CHECK(pthread_setspecific(key, malloc(100)) == 0);
    CHECK(strerror(-1)); /* its buffer is freed after the key destructors have run */
    churn();
    return unused;
}

static size_t mapped_pages(void) {
    size_t pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fscanf(file, "%zu", &pages) == 1);
    fclose(file);
    return pages;
}

static void *probing(void *unused) {
    churn();
    aimed_probe();
    return unused;
}

static void thousands(void) {
    CHECK(pthread_key_create(&key, free) == 0);
    join(spawn(short_life, NULL));
    const size_t pages = mapped_pages();
    const uint64_t before = heapvise_used();
    for (int i = 0; i < 2000; i++) {
        join(spawn(short_life, NULL));
    }
    CHECK(heapvise_used() == before);
    CHECK(mapped_pages() < pages + 4000);
    join(spawn(probing, NULL));
}

static pthread_barrier_t everyone;

static void *meet(void *unused) {
    (void)unused;
    void *block = malloc(1000);
    pthread_barrier_wait(&everyone);
    return block;
}

/* More threads at once than the shim has lanes. */
static void crowd(void) {
    pthread_t threads[600];
    void *blocks[COUNT(threads)];
    pthread_attr_t small;
    CHECK(pthread_attr_init(&small) == 0 &&
          pthread_attr_setstacksize(&small, small_stack_size()) == 0);
    CHECK(pthread_barrier_init(&everyone, NULL, COUNT(threads)) == 0);
    for (size_t i = 0; i < COUNT(threads); i++) {
        CHECK(pthread_create(&threads[i], &small, meet, NULL) == 0);
    }
    for (size_t i = 0; i < COUNT(threads); i++) {
        blocks[i] = join(threads[i]);
    }
    for (size_t i = 0; i < COUNT(threads); i++) {
        const uint64_t before = heapvise_used() - malloc_usable_size(blocks[i]);
        CHECK(counted(before, blocks[i]));
        free(blocks[i]);
        CHECK(!heapvise_present() || heapvise_used() == before);
    }
    aimed_probe();
}

static void *produce(void *pipe_end) {
    for (size_t i = 0; i < 10000; i++) {
        void *block = malloc(1 + i % 2000);
        CHECK(block && write(*(int *)pipe_end, &block, sizeof block) == sizeof block);
    }
    return NULL;
}

static void frees_elsewhere(void) {
    int ends[2];
    CHECK(pipe(ends) == 0);
    join(spawn(probing, NULL));
    const uint64_t before = heapvise_used();
    const pthread_t producer = spawn(produce, &ends[1]);
    for (int i = 0; i < 10000; i++) {
        void *block = NULL;
        CHECK(read(ends[0], &block, sizeof block) == sizeof block);
        CHECK(!heapvise_present() || heapvise_used() > before);
        free(block);
    }
    join(producer);
    CHECK(heapvise_used() == before);
}

static void *nearly_full(void *unused) {
    volatile char *ballast = __builtin_alloca(small_stack_size() - 24 * 1024);
    ballast[0] = 0;
    probing(unused);
    return ballast[0] ? &key : NULL;
}

static void small_stack(void) {
    pthread_attr_t small;
    pthread_t thread;
    CHECK(pthread_attr_init(&small) == 0 &&
          pthread_attr_setstacksize(&small, small_stack_size()) == 0);
    CHECK(pthread_create(&thread, &small, nearly_full, NULL) == 0);
    join(thread);
}

static atomic_bool survived;

static void *doomed(void *unused) {
    CHECK(pthread_cancel(pthread_self()) == 0);
    probing(unused); /* malloc is no cancellation point, even when it reads symbols */
    survived = true;
    pthread_testcancel();
    return unused;
}

static void cancelled(void) {
    CHECK(join(spawn(doomed, NULL)) == PTHREAD_CANCELED && survived);
    check_accounts();
}

static void *outlive(void *first) {
    join(*(pthread_t *)first);
    check_accounts();
    aimed_probe();
    puts("done");
    return NULL;
}

static void main_leaves(void) {
    static pthread_t first;
    first = pthread_self();
    spawn(outlive, &first);
    pthread_exit(NULL);
}

static int allocate_in_callback(struct dl_phdr_info *info, size_t size, void *unused) {
    (void)info, (void)size, (void)unused;
    churn();
    return 0;
}

static void *iterate(void *unused) {
    while (!stop) {
        dl_iterate_phdr(allocate_in_callback, NULL);
    }
    return unused;
}

/* Large blocks take the shim's lock. */
static void *allocate(void *unused) {
    while (!stop) {
        churn();
        free(malloc(100000));
    }
    return unused;
}

static void *flush(void *unused) {
    while (!stop) {
        fflush(NULL);
    }
    return unused;
}

static void *allocate_holding_stream(void *unused) {
    while (!stop) {
        flockfile(stderr);
        free(malloc(100000));
        funlockfile(stderr);
    }
    return unused;
}

static void fork_beside(void *(*first)(void *), void *(*second)(void *)) {
    const pthread_t threads[] = {spawn(first, NULL), spawn(second, NULL)};
    for (int i = 0; i < 40; i++) {
        const pid_t child = fork();
        if (child == 0) {
            free(malloc(100000));
            check_accounts();
            aimed_probe();
            _exit(0);
        }
        reap(child);
    }
    stop = true;
    join(threads[0]);
    join(threads[1]);
}

static void fork_while_allocating(void) {
    CHECK(pthread_atfork(churn, churn, churn) == 0);
    fork_beside(allocate, iterate);
}

static void fork_while_flushing(void) {
    fork_beside(flush, allocate_holding_stream);
}

static void exit_while_allocating(void) {
    spawn(allocate, NULL);
    spawn(iterate, NULL);
    join(spawn(probing, NULL));
}

static void fork_in_handler(int number) {
    (void)number;
    const int saved_errno = errno;
    const pid_t child = fork_without_handlers();
    if (child == 0) {
        _exit(0);
    }
    reap(child);
    survived = true;
    errno = saved_errno;
}

/* The handler lands anywhere, in the shim's locked code too. */
static void signals_interrupt(void) {
    CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = fork_in_handler}, NULL) == 0);
    const pthread_t thread = spawn(allocate, NULL);
    for (int i = 0; i < 40; i++) {
        survived = false;
        CHECK(pthread_kill(thread, SIGUSR1) == 0);
        while (!survived) {
            usleep(100);
        }
    }
    stop = true;
    join(thread);
    aimed_probe();
}

HOST_MAIN(CASE(exit_while_allocating), CASE(signals_interrupt), CASE(thousands), CASE(crowd),
          CASE(frees_elsewhere), CASE(small_stack), CASE(cancelled), CASE(main_leaves),
          CASE(fork_while_allocating), CASE(fork_while_flushing))
