#define INNER aimed_plugin
#define FRAME_SIZE 2000
#include "safety_plugin.h"
