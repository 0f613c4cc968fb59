/* Preloaded to make every descriptor a terminal, since a bare chroot has no /dev/pts. */
#include <unistd.h>

int isatty(int fd) {
    (void)fd;
    return 1;
}
