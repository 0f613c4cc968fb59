#define INNER other_plugin
#define FRAME_SIZE 1000
#include "safety_plugin.h"
