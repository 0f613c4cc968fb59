#include "forecast/forecast.h"
#include "commands/command.h"
#include "control/units.h"

#include <string.h>

enum forecast_option {
    OPTION_REDIS,
    OPTION_USER,
    OPTION_KEYS,
    OPTION_EXPIRES,
    OPTION_USED,
    OPTION_MAXMEMORY,
    OPTION_GUARD,
    OPTION_FORMAT,
};

static const char *name_of(enum forecast_option option) {
    return command_forecast.options[option].name;
}

/* Leaves `*number` as it is when the option is absent. */
static bool read_number(const struct arguments *arguments, enum forecast_option option,
                        bool (*parse)(const char *, uint64_t *, struct hv_error *),
                        uint64_t *number, struct hv_error *error) {
    const char *value = arguments->values[option];
    return !value || parse(value, number, error) || hv_fail_in(error, "--%s", name_of(option));
}

static bool read_budget(const struct arguments *arguments, struct server_state *server,
                        struct hv_error *error) {
    const char *guard = arguments->values[OPTION_GUARD];
    if (!hv_parse_share(guard ? guard : "90%", 100, &server->guard, error)) {
        return hv_fail_in(error, "--guard");
    }
    if (!read_number(arguments, OPTION_MAXMEMORY, hv_parse_size, &server->maxmemory, error)) {
        return false;
    }
    return (server->guard && (server->maxmemory || !arguments->values[OPTION_MAXMEMORY])) ||
           hv_fail(error, "--%s must be above 0", server->guard ? "maxmemory" : "guard");
}

static bool read_figures(const struct arguments *arguments, struct server_state *server,
                         struct hv_error *error) {
    static const enum forecast_option required[] = {OPTION_KEYS, OPTION_USED, OPTION_MAXMEMORY};
    for (size_t i = 0; i < HV_COUNT(required); i++) {
        if (!arguments->values[required[i]]) {
            return hv_fail(error, "--%s is missing: heapvise forecast %s", name_of(required[i]),
                           command_forecast.usage);
        }
    }
    if (arguments->values[OPTION_USER]) {
        return hv_fail(error, "--user goes with --redis");
    }
    uint64_t *keys = &server->databases[0][TABLE_KEYS].entries;
    uint64_t *expiring = &server->databases[0][TABLE_EXPIRY].entries;
    server->database_count = 1;
    return read_number(arguments, OPTION_KEYS, hv_parse_count, keys, error) &&
           read_number(arguments, OPTION_EXPIRES, hv_parse_count, expiring, error) &&
           read_number(arguments, OPTION_USED, hv_parse_size, &server->used, error) &&
           (*keys <= FORECAST_KEYS_MAX ||
            hv_fail(error, "--keys is too large; the most is 2^40")) &&
           (*expiring <= *keys || hv_fail(error, "--expires can't be more than --keys")) &&
           (server->used >= (*keys + *expiring) * BUCKET_BYTES ||
            hv_fail(error,
                    "--used is less than the tables alone would take; is its unit missing?"));
}

static bool read_redis(const struct arguments *arguments, struct server_state *server,
                       struct hv_error *error) {
    for (enum forecast_option option = OPTION_KEYS; option <= OPTION_USED; option++) {
        if (arguments->values[option]) {
            return hv_fail(error, "--%s can't be combined with --redis, which supplies that figure",
                           name_of(option));
        }
    }
    return forecast_ask_redis(arguments->values[OPTION_REDIS], arguments->values[OPTION_USER],
                              server, error);
}

static bool predict(struct arguments *arguments, int *status, struct hv_error *error) {
    const char *format = arguments->values[OPTION_FORMAT];
    const bool json = format && strcmp(format, "json") == 0;
    if (format && !json && strcmp(format, "text") != 0) {
        return hv_fail(error, "unknown format '%.60s': expected --format text|json", format);
    }
    if (arguments->operand_count) {
        return hv_fail(error, "unexpected '%.60s': heapvise forecast %s", arguments->operands[0],
                       command_forecast.usage);
    }
    struct server_state server = {0};
    if (!read_budget(arguments, &server, error) ||
        !(arguments->values[OPTION_REDIS] ? read_redis : read_figures)(arguments, &server, error)) {
        return false;
    }
    const struct forecast forecast = forecast_make(&server);
    if (!json) {
        forecast_write_text(&server, &forecast, stdout);
    } else if (!forecast_write_json(&server, &forecast, stdout, error)) {
        return false;
    }
    *status = forecast.count && forecast.growths[0].crosses_guard ? EXIT_FINDINGS : EXIT_WELL;
    return true;
}

const struct command command_forecast = {
    .name = "forecast",
    .usage = "(--redis HOST:PORT|SOCKET | --keys N --used SIZE --maxmemory SIZE)",
    .summary = "predict a server's next table growths, and what they will cost",
    .details =
        "Prints the next three growths, from figures or from a running Redis, which is only\n"
        "read. Its password comes from REDISCLI_AUTH. Exits 1 if the next growth would\n"
        "cross the guard.",
    .example = "heapvise forecast --keys 8300000 --used 771m --maxmemory 900m",
    .options =
        {
            [OPTION_REDIS] = {"redis", "HOST:PORT|SOCKET",
                              "take the figures from that running Redis"},
            [OPTION_USER] = {"user", "NAME", "the Redis user to log in as"},
            [OPTION_KEYS] = {"keys", "N", "the number of keys now"},
            [OPTION_EXPIRES] = {"expires", "N",
                                "the number of keys with an expiry time (default: 0)"},
            [OPTION_USED] = {"used", "SIZE", "the memory in use now"},
            [OPTION_MAXMEMORY] = {"maxmemory", "SIZE",
                                  "the memory budget (default with --redis: the server's)"},
            [OPTION_GUARD] = {"guard", "N%", "the share of maxmemory to stay under (default: 90%)"},
            [OPTION_FORMAT] = {"format", "text|json", "the form of the forecast (default: text)"},
        },
    .run = predict,
};
