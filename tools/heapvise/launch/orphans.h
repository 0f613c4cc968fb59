/* Leaving nothing running, not even a daemon that has left its process group. */
#ifndef HEAPVISE_LAUNCH_ORPHANS_H
#define HEAPVISE_LAUNCH_ORPHANS_H

/* From now on, a descendant whose parent ends becomes a child of this process. */
void orphans_adopt(void);

/* Kills and reaps every child, and those adopted as a result. Close any launch first. */
void orphans_kill(void);

#endif
