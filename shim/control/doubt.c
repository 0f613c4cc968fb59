#include "control/block.h"

const char *hv_doubt_text(enum hv_doubt doubt) {
    static const char *const texts[HV_DOUBT_COUNT] = {
        [HV_DOUBT_TOO_EARLY] = "the program had not yet shown what it is for",
        [HV_DOUBT_OLD_STILL_LIVE] = "a smaller block that may be a table is still live, so a "
                                    "rehash may be under way",
        [HV_DOUBT_CONTENTS] = "it replaced a smaller block, and the contents show neither a copy "
                              "nor a rehash",
        [HV_DOUBT_IN_ORDER] = "it is a copy of a smaller block, but a table with consecutive keys "
                              "looks the same",
        [HV_DOUBT_UNREADABLE] = "its contents could not be read",
    };
    return (unsigned)doubt < HV_DOUBT_COUNT ? texts[doubt] : NULL;
}
