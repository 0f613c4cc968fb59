/* The same code as libsafety_spared.c, under a name that the rules aim at. */
#define INNER aimed_plugin
#define FRAME_SIZE 1000
#include "safety_plugin.h"
