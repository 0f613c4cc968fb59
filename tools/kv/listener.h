/* listener.h: non-blocking listening sockets. Each returns a descriptor, or logs why not and
 * returns -1. */
#ifndef KV_LISTENER_H
#define KV_LISTENER_H

#include <stdint.h>

/* On 127.0.0.1 only. */
int listener_open_tcp(uint16_t port);

/* Replaces a socket that a killed server left behind, but no live socket and no other file. */
int listener_open_unix(const char *path);

#endif
