#include "sweep/replay.h"

#include "sweep/catalog.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct rule_text site_rule(const struct sweep_plan *plan, uint64_t site) {
    const struct hv_rule *selectors = &plan->selectors;
    const char *schedule = plan->once ? ",nth:1" : "";
    struct rule_text rule;
    if (hv_rule_has(selectors, HV_TERM_SITE)) {
        snprintf(rule.text, sizeof rule.text, "%s%s", selectors->text, schedule);
    } else {
        snprintf(rule.text, sizeof rule.text, "%s%ssite:%s%s", selectors->text,
                 selectors->terms ? "," : "", site_text(site).text, schedule);
    }
    return rule;
}

/* ---- Settings, back into words ---- */

static struct phrase share_text(uint64_t share) {
    struct phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, "%.10g%%", (double)share / HV_PERCENT);
    return phrase;
}

static struct phrase number_text(uint64_t number) {
    struct phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, "%" PRIu64, number);
    return phrase;
}

/* False if the sweep has no such setting. Its "fail" is the selectors. */
static bool setting_text(const struct sweep_plan *plan, enum hv_setting setting,
                         struct rule_text *word) {
    const struct hv_levels *levels = &plan->settings.levels;
    const struct hv_rule *table = &plan->settings.table;
    const struct hv_pressure *pressure = &levels->pressure;
    const struct phrase figures[HV_SETTING_COUNT] = {
        [HV_SETTING_MAXMEMORY] = number_text(levels->maxmemory),
        [HV_SETTING_LIMIT] = number_text(levels->limit),
        [HV_SETTING_PRESSURE] = pressure->kind == HV_PRESSURE_SHARE ? share_text(pressure->amount)
                                                                    : number_text(pressure->amount),
        [HV_SETTING_SEED] = number_text(levels->seed),
        [HV_SETTING_GUARD] = share_text(levels->guard),
        [HV_SETTING_COW] = share_text(levels->cow.share),
    };
    const char *const names[HV_SETTING_COUNT] = {
        [HV_SETTING_FAIL] = plan->selectors.text,
        [HV_SETTING_GUARD] = levels->guard ? NULL : "off",
        [HV_SETTING_TABLE] = table->terms ? table->text : "off",
        [HV_SETTING_FORK] = hv_fork_mode_name(levels->fork),
        [HV_SETTING_CHILD] = levels->child ? "on" : "off",
        [HV_SETTING_COW] = levels->cow.fixed ? NULL : "measure",
    };
    snprintf(word->text, sizeof word->text, "%s=%s", hv_setting_table()[setting].name,
             names[setting] ? names[setting] : figures[setting].text);
    return setting == HV_SETTING_FAIL ? plan->selectors.terms != 0
                                      : hv_given(plan->settings.given, setting);
}

json_t *replay_settings(const struct sweep_plan *plan) {
    json_t *words = json_array();
    for (enum hv_setting setting = 0; words && setting < HV_SETTING_COUNT; setting++) {
        struct rule_text word;
        if (setting_text(plan, setting, &word) &&
            json_array_append_new(words, text_to_json(word.text, sizeof word.text)) != 0) {
            json_decref(words);
            return NULL;
        }
    }
    return words;
}

/* ---- Shell words ---- */

struct draft {
    FILE *stream;
    char *text;
    size_t size;
};

static bool draft_open(struct draft *draft) {
    *draft = (struct draft){0};
    draft->stream = open_memstream(&draft->text, &draft->size);
    return draft->stream != NULL;
}

/* Whether `text` is whole. The caller frees it in either case. */
static bool draft_close(struct draft *draft) {
    const bool whole = draft->stream && !ferror(draft->stream);
    return draft->stream && fclose(draft->stream) == 0 && whole && draft->text;
}

struct script {
    struct draft variables, command;
    unsigned variable_count;
    bool failed; /* for lack of memory */
};

static bool is_printable(struct script *script, const char *word) {
    struct draft shown;
    if (draft_open(&shown)) {
        print_escaped(shown.stream, word);
    }
    script->failed |= !draft_close(&shown);
    free(shown.text);
    return shown.size == strlen(word);
}

/* As the inside of a single-quoted format for printf(1). */
static void write_format(FILE *out, const char *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) {
        const unsigned char byte = (unsigned char)bytes[i];
        if (byte == '\n') {
            fputs("\\n", out);
        } else if (byte == '%') {
            fputs("%%", out);
        } else if (byte < ' ' || byte > '~' || strchr("\\'", byte) || (i == 0 && byte == '-')) {
            fprintf(out, "\\%03o", byte);
        } else {
            fputc(byte, out);
        }
    }
}

/* Bytes that would not survive a terminal or JSON are made by printf. A command substitution drops
 * final newlines, so a dot guards them on their way through a variable. */
static void add_word(struct script *script, const char *word) {
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
                                "%+,-./:=@_";
    FILE *out = script->command.stream;
    if (*word && !word[strspn(word, plain)]) {
        fprintf(out, " %s", word);
    } else if (is_printable(script, word)) {
        fputs(" '", out);
        for (; *word; word++) {
            if (*word == '\'') {
                fputs("'\\'", out);
            }
            fputc(*word, out);
        }
        fputc('\'', out);
    } else {
        fprintf(script->variables.stream, "w%u=$(printf '", ++script->variable_count);
        write_format(script->variables.stream, word, strlen(word));
        fputs(".'); ", script->variables.stream);
        fprintf(out, " \"${w%u%%.}\"", script->variable_count);
    }
}

/* Takes "name=value". */
static void add_flag(struct script *script, const char *setting) {
    const size_t length = strcspn(setting, "=");
    fprintf(script->command.stream, " --%.*s", (int)length, setting);
    add_word(script, setting + length + 1);
}

/* ---- The command ---- */

struct replay {
    const struct sweep_plan *plan;
    struct target target;
    enum outcome outcome;
    uint64_t timeout;
    char folder[PATH_MAX], tool[PATH_MAX];
};

static void add_settings(struct script *script, const struct sweep_plan *plan, bool selectors) {
    for (enum hv_setting setting = 0; setting < HV_SETTING_COUNT; setting++) {
        /* A seed of 0 is a sweep's default, and the rules for a plain run make no use of it. */
        const bool needless = (setting == HV_SETTING_SEED && !plan->settings.levels.seed) ||
                              (setting == HV_SETTING_FAIL && !selectors);
        struct rule_text word;
        if (!needless && setting_text(plan, setting, &word)) {
            add_flag(script, word.text);
        }
    }
}

/* For what a plain run shows by itself, which is also the form to put under a debugger. */
static void add_run(struct script *script, const struct replay *replay) {
    FILE *out = script->command.stream;
    if (replay->outcome == OUTCOME_HANG) {
        fprintf(out, " timeout -v -k 5 %g", (double)replay->timeout / HV_SECOND);
    }
    add_word(script, replay->tool);
    fputs(" run", out);
    add_settings(script, replay->plan, false);
    const uint64_t sites[] = {replay->target.trigger, replay->target.site};
    for (size_t i = 0; i < HV_COUNT(sites); i++) {
        if (sites[i]) {
            fputs(" --fail", out);
            add_word(script, site_rule(replay->plan, sites[i]).text);
        }
    }
}

/* For what shows only beside a fault-free run. */
static void add_sweep(struct script *script, const struct replay *replay) {
    const struct sweep_plan *plan = replay->plan;
    FILE *out = script->command.stream;
    add_word(script, replay->tool);
    fputs(plan->once ? " sweep --once" : " sweep", out);
    add_settings(script, plan, true);
    if (plan->timeout) {
        fprintf(out, " --timeout %" PRIu64 "ms",
                (plan->timeout + HV_MILLISECOND - 1) / HV_MILLISECOND);
    }
    fputs(" --replay ", out);
    if (replay->target.trigger) {
        fprintf(out, "%s,", site_text(replay->target.trigger).text);
    }
    fputs(site_text(replay->target.site).text, out);
}

static void add_command(struct script *script, const struct replay *replay) {
    const struct sweep_plan *plan = replay->plan;
    const struct input *input = plan->input;
    FILE *out = script->command.stream;
    const bool piped = !input->path[0] && input->size;
    fputs("cd", out);
    add_word(script, replay->folder);
    fputs(" &&", out);
    if (piped) {
        fputs(" printf '", out);
        write_format(out, input->bytes, input->size);
        fputs("' |", out);
    }
    if (plan->scenario || replay->outcome == OUTCOME_LEAK || replay->outcome == OUTCOME_WRONG) {
        add_sweep(script, replay);
    } else {
        add_run(script, replay);
    }
    fputs(plan->scenario ? "" : " --", out);
    for (const char *const *word = plan->argv; *word; word++) {
        add_word(script, *word);
    }
    if (!piped && !plan->scenario) {
        fputs(" <", out);
        add_word(script, input->path[0] ? input->path : "/dev/null");
    }
}

json_t *replay_command(const struct sweep_plan *plan, struct target target, enum outcome outcome,
                       uint64_t timeout, struct hv_error *error) {
    struct replay replay = {.plan = plan, .target = target, .outcome = outcome, .timeout = timeout};
    if (!getcwd(replay.folder, sizeof replay.folder) ||
        readlink("/proc/self/exe", replay.tool, sizeof replay.tool - 1) < 0) {
        hv_fail(error, "can't find the working directory or heapvise itself: %s", strerror(errno));
        return NULL;
    }
    struct script script = {0};
    if (draft_open(&script.variables) && draft_open(&script.command)) {
        add_command(&script, &replay);
    }
    script.failed |= !draft_close(&script.variables);
    script.failed |= !draft_close(&script.command);
    json_t *command =
        script.failed ? NULL : json_sprintf("(%s%s)", script.variables.text, script.command.text);
    free(script.variables.text);
    free(script.command.text);
    if (!command) {
        out_of_memory(error);
    }
    return command;
}
