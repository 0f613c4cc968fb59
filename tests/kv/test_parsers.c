/* The request parser and the pattern matcher, on their own. */
#include "kv.h"
#include "kv/pattern.h"
#include "kv/resp.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>

TestSuite(parsers, .timeout = 60);

static struct resp_request request;

static const char *words_of(const char *input) {
    cr_assert_eq(resp_parse(slice_of(input), &request), RESP_COMPLETE, "%s", input);
    const char *words = "";
    for (size_t i = 0; i < request.argc; i++) {
        words = text("%s[%.*s]", words, (int)request.argv[i].length, request.argv[i].data);
    }
    return words;
}

static const char *error_of(const char *input) {
    cr_assert_eq(resp_parse(slice_of(input), &request), RESP_MALFORMED, "%.80s", input);
    return request.error;
}

Test(parsers, inline_words_may_be_quoted) {
    cr_assert_str_eq(words_of("  SET\ta  b\r\n"), "[SET][a][b]");
    cr_assert_str_eq(words_of("\"a b\\x41\\n\\\"\" 'c\\'\\n' \"\"\n"), "[a bA\n\"][c'\\n][]");
    cr_assert_str_eq(words_of("\r\n"), "");
    cr_assert_str_eq(words_of("*0\r\n"), "");
}

Test(parsers, malformed_requests_name_the_cause) {
    assert_contains(error_of("*x\r\n"), "multibulk length");
    assert_contains(error_of("*\n"), "multibulk length");
    assert_contains(error_of("*99999999999999999999\r\n"), "multibulk length");
    assert_contains(error_of("*1111111111111111111111111111"), "multibulk length");
    assert_contains(error_of("*1\r\n:1\r\n"), "expected '$'");
    assert_contains(error_of("*1\r\n$-1\r\n"), "bulk length");
    assert_contains(error_of("*1\r\n$1\r\nabc"), "CRLF");
    assert_contains(error_of("GET \"a\n"), "quotes");
    assert_contains(error_of("GET \"a\"b\n"), "quotes");
    assert_contains(error_of("POST / HTTP/1.1\r\n"), "HTTP");
}

Test(parsers, limits_are_exact_and_stated) {
    cr_assert_eq(resp_parse(slice_of("*4096\r\n$67108864\r\n"), &request), RESP_INCOMPLETE);
    assert_contains(error_of("*4097\r\n"), "4096 arguments");
    assert_contains(error_of("*1\r\n$67108865\r\n"), "64 MiB");
    cr_assert_str_eq(words_of(text("%65535s\n", "a")), "[a]");
    assert_contains(error_of(text("%65536s\n", "a")), "64 KiB");

    char *many = text("%8194s\n", "");
    for (size_t i = 0; i < 8194; i += 2) {
        many[i] = 'a';
    }
    assert_contains(error_of(many), "4096 arguments");
}

Test(parsers, a_request_has_a_limit_in_all) {
    char *input = calloc(1, RESP_MAX_REQUEST);
    cr_assert_not_null(input);
    size_t length = (size_t)sprintf(input, "*3\r\n$67108864\r\n") + RESP_MAX_BULK;
    length += (size_t)sprintf(input + length, "\r\n$67108864\r\n") + RESP_MAX_BULK;
    length += (size_t)sprintf(input + length, "\r\n$1048576\r\n");
    cr_assert_eq(resp_parse((struct slice){input, length}, &request), RESP_MALFORMED);
    assert_contains(request.error, "129 MiB");
    free(input);
}

Test(parsers, any_request_round_trips_and_its_prefixes_are_incomplete) {
    uint64_t seed = 1;
    for (int round = 0; round < 2000; round++) {
        char input[512];
        struct slice sent[6];
        const uint32_t argc = 1 + next_random(&seed, 6);
        size_t length = (size_t)sprintf(input, "*%u\r\n", argc);
        for (uint32_t i = 0; i < argc; i++) {
            const uint32_t size = next_random(&seed, 20);
            length += (size_t)sprintf(input + length, "$%u\r\n", size);
            sent[i] = (struct slice){input + length, size};
            for (uint32_t j = 0; j < size; j++) {
                input[length++] = "\r\n$*1a"[next_random(&seed, 7)];
            }
            length += (size_t)sprintf(input + length, "\r\n");
        }
        bool right = true;
        for (size_t cut = 0; cut < length; cut++) {
            right &= resp_parse((struct slice){input, cut}, &request) == RESP_INCOMPLETE;
        }
        right &= resp_parse((struct slice){input, length + 1}, &request) == RESP_COMPLETE &&
                 request.length == length && request.argc == argc;
        for (uint32_t i = 0; right && i < argc; i++) {
            right = slice_equals(request.argv[i], sent[i]);
        }
        cr_assert(right, "round %d", round);
    }
}

static struct slice random_text(uint64_t *seed, char *out, const char *const *parts,
                                uint32_t kinds) {
    char *end = out;
    *end = '\0';
    for (uint32_t count = next_random(seed, 8); count > 0; count--) {
        end = stpcpy(end, parts[next_random(seed, kinds)]);
    }
    return slice_of(out);
}

Test(parsers, patterns_agree_with_fnmatch) {
    static const char *const parts[] = {"a", "b", "c", "*", "?", "[ab]", "[^a]", "[a-b]", "\\*"};
    uint64_t seed = 2;
    for (int round = 0; round < 100000; round++) {
        char pattern[64];
        char key[64];
        const bool matched = pattern_matches(random_text(&seed, pattern, parts, COUNT_OF(parts)),
                                             random_text(&seed, key, parts, 4));
        if (matched != (fnmatch(pattern, key, 0) == 0)) {
            cr_assert_fail("'%s' against '%s'", pattern, key);
        }
    }
    cr_assert(pattern_matches(slice_of("a?b"), (struct slice){"a\0b", 3}));
}
