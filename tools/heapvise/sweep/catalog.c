#include "sweep/catalog.h"

#include <stdlib.h>
#include <string.h>

enum {
    SITE_DIGITS = 16
};

bool site_parse(const char *text, uint64_t *id) {
    *id = strtoull(text, NULL, 16);
    return strlen(text) == SITE_DIGITS && strspn(text, "0123456789abcdefABCDEF") == SITE_DIGITS;
}

/* How many sites have a lower id. */
static size_t place_of(const struct catalog *catalog, uint64_t id) {
    size_t low = 0;
    size_t high = catalog->site_count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (catalog->sites[middle]->id < id) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

struct site *catalog_find(const struct catalog *catalog, uint64_t id) {
    const size_t place = place_of(catalog, id);
    const bool found = place < catalog->site_count && catalog->sites[place]->id == id;
    return found ? catalog->sites[place] : NULL;
}

struct site *catalog_site(struct catalog *catalog, uint64_t id) {
    struct site *site = catalog_find(catalog, id);
    if (site) {
        return site;
    }
    const size_t place = place_of(catalog, id);
    struct site **sites =
        reallocarray(catalog->sites, catalog->site_count + 1, sizeof(struct site *));
    if (!sites) {
        return NULL;
    }
    catalog->sites = sites;
    site = calloc(1, sizeof *site);
    if (site) {
        site->id = id;
        memmove(sites + place + 1, sites + place,
                (catalog->site_count++ - place) * sizeof(struct site *));
        sites[place] = site;
    }
    return site;
}

uint32_t catalog_module(struct catalog *catalog, const struct hv_module *module) {
    for (uint32_t i = 0; i < catalog->module_count; i++) {
        if (memcmp(&catalog->modules[i], module, sizeof *module) == 0) {
            return i;
        }
    }
    struct hv_module *modules =
        reallocarray(catalog->modules, catalog->module_count + 1, sizeof *modules);
    if (!modules) {
        return HV_NONE;
    }
    catalog->modules = modules;
    modules[catalog->module_count] = *module;
    return catalog->module_count++;
}

json_t *catalog_stack(struct catalog *catalog, const struct site *site) {
    return symbols_stack(&catalog->symbols, site->frames, site->depth, catalog->modules,
                         catalog->module_count);
}

void catalog_release(struct catalog *catalog) {
    for (size_t i = 0; i < catalog->site_count; i++) {
        free(catalog->sites[i]);
    }
    free(catalog->sites);
    free(catalog->modules);
    symbols_release(&catalog->symbols);
    *catalog = (struct catalog){0};
}
