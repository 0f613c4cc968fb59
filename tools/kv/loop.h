/* loop.h: the event loop: connections, signals and the timer. */
#ifndef KV_LOOP_H
#define KV_LOOP_H

#include "server.h"

/* Listens and serves until SHUTDOWN, SIGTERM or SIGINT, then closes all that it opened.
 * False, logged, if it could not start or the last save failed. */
bool loop_run(struct server *server);

#endif
