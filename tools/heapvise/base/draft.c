#include "base/draft.h"

#include <stdlib.h>

bool draft_open(struct draft *draft) {
    *draft = (struct draft){0};
    draft->stream = open_memstream(&draft->text, &draft->size);
    return draft->stream != NULL;
}

char *draft_close(struct draft *draft) {
    if (!draft->stream) {
        return NULL;
    }
    const bool lost = ferror(draft->stream);
    if (fclose(draft->stream) != 0 || lost) {
        free(draft->text);
        return NULL;
    }
    return draft->text;
}
